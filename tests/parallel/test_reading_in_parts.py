"""Three ranks read a library in parts, and must find what one finds: its arrays, hash, notices and errors."""

import json
import subprocess
import sys

import pytest

from tests.support.commands import ROOT, python

COMPARING = """
import json, sys
from pathlib import Path
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance import fingerprint, in_parts
from mpisppy_models.maritime.scenarios.sampling import library
from mpisppy_models.parallel import communicator
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.shared_work import together
from straitwise.sources.inputs import Input

def seen(comm, **keywords):
    try:
        source = Input.take(keywords).open(1.0, comm)
    except InputError as error:
        return False, str(error)
    instance = source.instance
    listed = instance.library
    rows = [repr(column.tolist()) for column in vars(listed.disruptions).values()]
    tables = list(listed.names), listed.probability.tolist(), listed.family.tolist(), rows
    found = together(comm, lambda: source.fingerprint), instance.notices, instance.warnings, tables
    return not isinstance(instance.library.names, tuple), found

communicator._FEWEST_SHARED_BYTES = 1000
world, in_parts._FEWEST_BYTES_TO_SHARE, library._MOST_HELD, report = Communicator(), 2000, 100, {}
cases = {folder.name: {"instance": folder} for folder in sorted(Path(sys.argv[1]).iterdir())}
for name, keywords in {**cases, "drawn": {"sample": 2100, "seed": 3}}.items():
    fingerprint._PIECE = 8192
    _, alone = world.broadcast(seen(Communicator.alone(), **keywords) if world.is_root else None)
    fingerprint._PIECE = 64
    shared, found = seen(world, **keywords)
    report[name] = [all(world.allgather(found == alone)), shared, alone if isinstance(alone, str) else ""]
if world.is_root:
    print(json.dumps(report))
"""


def edit(file, row, change):
    def edited(files):
        lines = files[file].split("\n")
        lines[row] = change(lines[row], lines)
        files[file] = "\n".join(lines)

    return edited


def cell(file, row, column, text):
    return edit(
        file, row, lambda line, _: ",".join([*line.split(",")[:column], text, *line.split(",")[column + 1 :]])
    )


def everywhere(change):
    return lambda files: files.update({name: change(files[name]) for name in ("scenarios", "disruptions")})


def reverse(text):
    header, *lines = text.splitlines()
    return "\n".join([header, *lines[::-1]])


def with_a_crisis(text):
    header, *lines, last = text.splitlines()
    return "\n".join([header + ",crisis,days", *(line + ",," for line in lines), last + ",war,30"])


def repeat_across_a_cut(files):
    """Every row once more at the end, so that no rank sees a row twice."""
    header, *lines = files["disruptions"].splitlines()
    files["disruptions"] = "\n".join([header, *lines, *lines])


# For each: the change, whether the files are still read in parts, and a part of the error.
CASES = {
    "plain": (lambda files: None, True, ""),
    "windows": (everywhere(lambda text: "\ufeff" + text.replace("\n", "\r\n")), True, ""),
    "out of order": (lambda files: files.update(disruptions=reverse(files["disruptions"])), True, ""),
    "blank line": (edit("disruptions", 700, lambda line, _: line + "\n"), True, ""),
    "percent sign": (cell("disruptions", 900, 2, "50%"), False, ""),
    "large factor": (cell("disruptions", 900, 3, "150"), True, ""),
    "quoted": (edit("disruptions", 900, lambda line, _: '"' + line.replace(",", '",', 1)), False, ""),
    "accent": (everywhere(lambda text: text.replace("290,", "290é,")), False, ""),
    "crisis": (lambda files: files.update(scenarios=with_a_crisis(files["scenarios"])), False, ""),
    "total": (lambda files: files.update(scenarios=files["scenarios"] + "Total,1,\n"), False, ""),
    "bad number": (cell("disruptions", 900, 2, "-1"), False, "disruptions.csv, row 901"),
    "unknown scenario": (cell("disruptions", 900, 0, "nobody"), False, "disruptions.csv, row 901"),
    "unknown corridor": (cell("disruptions", 900, 1, "nowhere"), False, "disruptions.csv, row 901"),
    "scenario twice": (edit("scenarios", 290, lambda _, lines: lines[2]), False, "duplicate of row 3"),
    "row twice": (edit("disruptions", 901, lambda line, _: f"{line}\n{line}"), False, "duplicate of row 902"),
    "rows twice": (repeat_across_a_cut, False, "duplicate of row"),
}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    base, cases = tmp_path_factory.mktemp("base"), tmp_path_factory.mktemp("cases")
    words = [ROOT / "benchmarks/networks.py", base, "--size", "national", "--scenarios", "300"]
    subprocess.run([sys.executable, *words], check=True)
    for name, (change, _, _) in CASES.items():
        files = {path.stem: path.read_text() for path in base.glob("*.csv")}
        change(files)
        (cases / name).mkdir()
        for table, text in files.items():
            (cases / name / f"{table}.csv").write_bytes(text.encode())
    run = python("-m", "mpi4py", "-c", COMPARING, cases, ranks=3, timeout=300)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout.splitlines()[-1])


@pytest.mark.parametrize("case", CASES)
def test_three_ranks_find_what_one_does(report, case):
    (same, in_parts, error), (_, expected_in_parts, expected_error) = report[case], CASES[case]
    assert same
    assert in_parts == expected_in_parts
    assert expected_error in error and bool(error) == bool(expected_error)


def test_a_sample_is_drawn_and_hashed_in_parts_as_a_whole(report):
    assert report["drawn"] == [True, True, ""]
