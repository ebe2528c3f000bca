"""SMPS files as the public collections write them, and broken ones."""

import random
import re

import numpy as np
import pytest

import straitwise
from mpisppy_models.base.errors import InputError
from mpisppy_models.smps.compiling import read_smps
from mpisppy_models.smps.files import find_files
from tests.support import stall_smps
from tests.support.random_smps import RandomSmps


def optimum(path, **settings):
    return straitwise.solve_smps(path, gap=1e-9, **settings).objective


@pytest.mark.parametrize("seed", range(24))
def test_every_dialect_gives_the_extensive_forms_optimum(tmp_path, seed):
    case, weight = RandomSmps(seed, integer=seed % 4 == 0), 0.4 * (seed % 5 == 0)
    found = optimum(
        case.write(tmp_path), method="lshaped" if seed % 2 else "ef", risk_weight=weight, alpha=0.7
    )
    assert found == pytest.approx(case.optimum(weight, 0.7), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "objective", "notice"),
    [
        (("cor", "    RHS       SPACE", "              SPACE"), 32, None),
        (("cor", "    RHS       SPACE", "RHS SPACE"), 32, None),
        (("cor", "100.0", "1.0D+1"), 37, None),
        (("cor", "100.0", "1e30"), 32, None),
        (("cor", "AWNING    COST      2.0", "AWNING    COST      2.0            $ of canvas"), 32, None),
        (("cor", " BV BND       AWNING", " UP BND AWNING 1\n FX STOCK 10"), 37, None),
        (("cor", " BV BND       AWNING", " UI BND STOCK 10.5"), 37, None),
        (("cor", "ENDATA", " LI BND STOCK 20.5\nENDATA"), 32.4, None),
        (("cor", "ENDATA", " MI BND SHORT\n LO BND SHORT -1\n PL BND SHORT\nENDATA"), 30, None),
        (
            ("cor", "    STOCK ", "    M 'MARKER' 'INTORG'\n    STOCK COST 1\n M 'MARKER' 'INTEND'\n STOCK"),
            55,
            "binary",
        ),
        (("sto", "0.5", "0.499"), 20 + 60 * 0.2 / 0.999, "sum to 0.999"),
        (("tim", "STOCK     SPACE", "STOCK     COST "), 32, None),
    ],
)
def test_conventions(tmp_path, change, objective, notice):
    assert optimum(stall_smps.write(tmp_path, change), method="ef") == pytest.approx(objective)
    assert [notice in found for found in read_smps(tmp_path).notices] == [True] * bool(notice)


BLANK = " " * 14
SPACED = [("tim", "T1", "Stage 1"), ("tim", "T2", "Stage 2")]
SCENARIOS = "SCENARIOS\n" + "".join(
    f" SC S{demand} ROOT {chance} {{0}}\n RHS DEMAND {demand}\n"
    for demand, chance in ((10, 0.5), (20, 0.3), (40, 0.2))
)
UNNAMED = ("cor", "    RHS       SPACE", BLANK + "SPACE")


@pytest.mark.parametrize(
    ("changes", "stoch", "objective"),
    [
        (
            [(end, word, " " + word) for end, word in (("cor", "NAME"), ("tim", "TIME"), ("sto", "STOCH"))],
            None,
            32,
        ),
        (
            [("cor", "RHS\n", " RHS\n"), ("tim", "PERIODS", "\tPERIODS LP"), ("sto", "INDEP", " INDEP")],
            None,
            32,
        ),
        ([("cor", "ENDATA", "ENDATA STALL")], None, 32),
        ([("cor", "NAME", "*SENSE:Maximize\nNAME"), ("cor", "COST      3.0", "COST -3")], None, 102),
        ([], SCENARIOS.format("T2 -1e+20"), 32),
        (SPACED, SCENARIOS.format("Stage 2"), 32),
        (SPACED, SCENARIOS.format("STAGE 2 0.0"), 32),
        (SPACED, "INDEP\n RHS DEMAND 10 Stage 2 .5\n RHS DEMAND 20 Stage 2 .5", 20),
        (SPACED, "BLOCKS\n BL B Stage 2 .5\n RHS DEMAND 10\n BL B Stage 2 .5\n RHS DEMAND 20", 20),
        ([("tim", "T1", ""), ("tim", "T2", "")], None, 32),
        ([("cor", "    STOCK     DEMAND", BLANK + "DEMAND")], None, 32),
        ([("cor", "100.0          DEMAND", f"10\n{BLANK}DEMAND")], None, 37),
        ([("sto", "    RHS       DEMAND    20", BLANK + "DEMAND    20")], None, 32),
        ([], f"BLOCKS\n BL B T2 1\n    SHORT     COST      6\n{BLANK}DEMAND    12", 7.5),
        ([UNNAMED], f"INDEP\n{BLANK}DEMAND    10 .5\n{BLANK}DEMAND    20 .5", 20),
        ([UNNAMED], "INDEP\n RIGHT DEMAND 10 .5\n RIGHT DEMAND 20 .5", 20),
        ([("cor", "ENDATA", " UP MORE STOCK 10\nENDATA")], None, 37),
        ([("cor", "ENDATA", " UP BND STOCK 10\n UP MORE STOCK 99\nENDATA")], None, 37),
        ([("cor", "BOUNDS", "    OTHER     SPACE     1.0\nBOUNDS")], None, 32),
        ([("cor", "100.0          DEMAND", "100\n TWO DEMAND")], "INDEP", 15),
        ([("cor", "100.0          DEMAND", "100\n TWO DEMAND")], "INDEP\n TWO DEMAND 7 1", 7),
    ],
)
def test_dialects_of_other_programs(tmp_path, changes, stoch, objective):
    assert optimum(stall_smps.write(tmp_path, *changes, stoch=stoch), method="ef") == pytest.approx(objective)


def test_several_sets_get_a_notice(tmp_path):
    stall_smps.write(tmp_path, ("cor", "BOUNDS", "    OTHER     SPACE     1.0\nBOUNDS"))
    merged, overruled = read_smps(tmp_path).notices
    assert "read as one" in merged and "not 'OTHER'" in overruled


@pytest.mark.parametrize(
    "line", ["short COST 2", "SHORTT DEMAND 2", "Z DEMAND 2", f"SHORT COST 2 1\n{BLANK}DEMAND 2"]
)
def test_no_other_name_is_taken_for_an_unnamed_right_side(tmp_path, line):
    with pytest.raises(InputError, match=r"stall.sto, line \d: .*right side"):
        read_smps(stall_smps.write(tmp_path, UNNAMED, stoch=f"INDEP\n {line} 1"))


def test_a_list_of_the_three_files(tmp_path):
    listed = stall_smps.write(tmp_path) / "all.smps"
    listed.write_text("stall.sto\r\nstall.cor\r\nstall.tim\r\n\r\n")
    assert [file.suffix for file in find_files(listed)] == [".cor", ".tim", ".sto"]
    for ending in ("cor", "tim", "sto"):
        (tmp_path / f"stall.{ending}").rename(tmp_path / f"my {ending}")
    with pytest.raises(InputError, match=r"lists 'stall\.sto', but there is no file"):
        find_files(listed)
    listed.write_text("my cor\nmy tim\nmy sto")
    assert optimum(tmp_path) == pytest.approx(32)


def test_a_stoch_file_without_randomness_is_the_core(tmp_path):
    assert optimum(stall_smps.write(tmp_path, stoch="INDEP DISCRETE")) == pytest.approx(15)


def test_a_random_row_of_first_stage_columns_holds_in_every_combination(tmp_path):
    stoch = "INDEP DISCRETE\n RHS LEAST 30 .5\n RHS LEAST 60 .5\n STOCK LEAST 1 .5\n STOCK LEAST 2 .5"
    stall_smps.write(tmp_path, ("cor", " G  DEMAND", " G  DEMAND\n G  LEAST"), stoch=stoch)
    assert optimum(tmp_path) == pytest.approx(60)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("tim", "ENDATA", "    SHORT DEMAND T3\nENDATA"), "tim, line 5: 'T3' is a third period"),
        (("tim", "    SHORT     DEMAND                   T2\n", ""), "tim, line 4: .*fewer than two"),
        (("tim", "SHORT ", "SHORTS"), "tim, line 4: .*Did you mean 'SHORT'"),
        (("tim", "SHORT ", "STOCK "), "tim, line 4: one period has no columns"),
        (("cor", "RHS\n", "    SHORT SPACE 1\nRHS\n"), "tim, line 4: the row 'SPACE' of the first period"),
        (("sto", "INDEP", "CHANCE\n G CC1 DEMAND 0.6\nINDEP"), "sto, line 2: .*chance constraints"),
        (("sto", "T2        0.3", "T3        0.3"), "sto, line 4: .*more periods"),
        (("sto", "0.5", "0.4"), "sto, line 3: .*'DEMAND' sum to 0.9"),
        (("sto", "0.5", "-0.5"), "sto, line 3: the probability"),
        (("sto", "RHS ", "STOK"), "sto, line 3: .*Did you mean 'STOCK'"),
        (("sto", "20.0", "nan"), "sto, line 4: 'nan'"),
        (("sto", "20.0", "1e30"), "sto, line 4: .*would be inf"),
        (("sto", "ENDATA\n", ""), "sto, line 5: .*cut short"),
        (("sto", "DISCRETE", "POISSON"), "sto, line 2: .*not supported"),
        (("sto", "ENDATA", " RHS SPACE 1 .5\n RHS SPACE 2 .5\nENDATA"), "sto, line 6: .*first period"),
        (("sto", "ENDATA", "BLOCKS\n BL B T2 1\n RHS DEMAND 2\nENDATA"), "sto, line 8: .*from line 3"),
        (("sto", "ENDATA", "SCENARIOS\n SC A B 1 T2\nENDATA"), "sto, line 7: 'B' is not ROOT"),
        (("sto", "ENDATA", "INDEP NORMAL\n SHORT COST 3 -1\nENDATA"), "sto, line 7: .*variance"),
        (("cor", "ENDATA", "QUADOBJ\n STOCK STOCK 1\nENDATA"), "cor, line 15: .*nonlinear"),
        (("cor", " BV", " SC"), "cor, line 14: .*semi-continuous"),
        (("cor", "BOUNDS", "BOUND"), "cor, line 13: .*Did you mean 'BOUNDS'"),
        (("cor", "STOCK     DEMAND    1.0", "STOCK     SPACE     2.0"), "cor, line 8: .*another value"),
        (("cor", " G  DEMAND", " G  SPACE"), "cor, line 5: .*twice"),
    ],
)
def test_refusals_name_the_file_and_line(tmp_path, change, message):
    with pytest.raises(InputError, match=f"stall.{message}"):
        read_smps(stall_smps.write(tmp_path, change))


def test_files_are_found_as_the_collections_name_them(tmp_path):
    names = (
        "fxm.cor fxm-2.tim fxm-3.tim fxm-2-6.sto fxm-2.mps rand1.cor rand10.cor.gz rand10.tim rand10-5.sto"
    )
    for name in [*names.split(), "AIRL.cor", "AIRL.tim", "AIRL.sto.first", "lone.cor", "lone.tim"]:
        (tmp_path / name).touch()
    for expected in ("fxm.cor fxm-2.tim fxm-2-6.sto", "rand10.cor.gz rand10.tim rand10-5.sto"):
        assert [file.name for file in find_files(tmp_path / expected.split()[2])] == expected.split()
    assert find_files(tmp_path / "AIRL.cor")[2].name == "AIRL.sto.first"
    for path, message in ((tmp_path, "several stoch files"), (tmp_path / "lone.cor", "lacks .* stoch")):
        with pytest.raises(InputError, match=message):
            find_files(path)


def test_millions_are_enumerated_and_more_need_a_sample(tmp_path):
    subjects = ["RHS DEMAND", "SHORT COST", "STOCK DEMAND"]
    lines = [f" {subject} {value} 0.01" for subject in subjects for value in range(1, 101)]
    problem = read_smps(stall_smps.write(tmp_path, stoch="\n".join(["INDEP", *lines]))).compile().problem
    assert (len(problem.names), problem.names[-1]) == (10**6, "scen999999")
    assert problem.parameters(np.array([123_456])).ravel().tolist() == [13, 35, 57]
    lines += [f" SHORT DEMAND {value} 0.1" for value in range(1, 11)]
    with pytest.raises(InputError, match=r"10,000,000 scenarios.*--sample N"):
        read_smps(stall_smps.write(tmp_path, stoch="\n".join(["INDEP", *lines]))).compile()


@pytest.mark.parametrize(
    ("law", "numbers", "mean", "variance"),
    [
        ("UNIFORM", "2 8", 5, 3),
        ("NORMAL ADD", "1 4", 16, 4),
        ("GAMMA", "2 3", 6, 12),
        ("BETA MULTIPLY", "1 2", 5, 225 / 18),
        ("LOGNORM", "0 0.25", np.exp(0.125), np.expm1(0.25) * np.exp(0.25)),
    ],
)
def test_continuous_laws(tmp_path, law, numbers, mean, variance):
    smps = read_smps(stall_smps.write(tmp_path, stoch=f"INDEP {law}\n RHS DEMAND {numbers}"))
    with pytest.raises(InputError, match=r"continuous.*--sample N"):
        smps.compile()
    draws = smps.compile(40_000).problem.parameters(np.arange(40_000))
    assert (draws.mean(), draws.var()) == pytest.approx((mean, variance), rel=0.05)


def test_a_sample_follows_the_probabilities_and_its_seed(tmp_path):
    smps = read_smps(stall_smps.write(tmp_path))
    draws = smps.compile(20_000).problem.parameters(np.arange(20_000))
    assert np.unique(draws, return_counts=True)[1] / 20_000 == pytest.approx([0.5, 0.3, 0.2], abs=0.01)
    same, again, other = (smps.compile(50, (seed,)).fingerprint for seed in (1, 1, 2))
    assert same == again != other


def damaged(text, rng):
    pieces = re.split(r"(\s+)", text)
    oddities = [
        "",
        "\n",
        "\n ",
        "1e400",
        "-1e30",
        "0",
        "nan",
        "\0",
        "é",
        "RHS",
        "SC",
        "BL",
        "UP",
        "FX",
        "$",
        "*",
    ]
    oddities += [
        "'MARKER'",
        "ENDATA",
        "\nROWS\n",
        "\nINDEP NORMAL ADD\n",
        "\nBLOCKS\n",
        "\nOBJNAME\n",
        "UNUSED",
    ]
    for _ in range(rng.choice([1, 1, 2, 4])):
        place = rng.randrange(len(pieces))
        pieces[place : place + rng.choice([0, 1, 1, 1, 9])] = [rng.choice(rng.choice([pieces, oddities]))]
    return "".join(pieces)


def test_damaged_files_are_read_or_refused_with_their_line(tmp_path):
    rng, read = random.Random(0), 0
    for seed in range(20):
        case = RandomSmps(seed, integer=seed % 2)
        whole = {"cor": case.core_lines(), "tim": case.time_lines(), "sto": case.stoch_lines()}
        for _ in range(30):
            victim = rng.choice(list(whole))
            for ending, lines in whole.items():
                text = "\n".join([*lines, "ENDATA"])
                (tmp_path / f"p.{ending}").write_text(damaged(text, rng) if ending == victim else text)
            try:
                problem = read_smps(tmp_path).compile(rng.choice([5, 6])).problem
            except InputError as error:
                assert re.search(r"p\.(cor|tim|sto), line \d+: ", str(error))
            else:
                read += 1
                assert not np.isnan(problem.parameters(np.arange(5))).any()
    assert 20 < read < 400
