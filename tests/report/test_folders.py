"""Comparisons, studies and own models, and folders that are damaged or hold the user's files."""

import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import straitwise
from straitwise import InputError, write_report
from straitwise.presentation.style import figure_style, legend, save_figure
from tests.support import commands
from tests.support.pages import Report, svg_texts
from tests.support.small import strait_tables


def write_study(folder, **changes):
    (folder / "own.csv").write_text("node,worth\n'=1+1,1234.5\n007,inf\n")
    study = {"format_version": 1, "study": "own", "title": "Own", "instance": "x", "finding": ["It <pays>."]}
    study |= {"tables": [{"file": "own.csv", "title": "Worth", "text_columns": ["node"]}], "figures": []}
    (folder / "own.json").write_text(json.dumps(study | changes))


def test_a_comparison_shows_the_contest_and_the_best_plan(tmp_path):
    straitwise.compare(strait_tables(), methods=["lshaped", "ef"], out=tmp_path)
    write_report(tmp_path)
    page = Report(tmp_path)
    assert "The best plan costs 2,562" in page.text
    assert "contracts the same routes; its stock is the same" in page.text
    assert [row[:2] for row in page.rows[1:3]] == [["lshaped", "optimal"], ["ef", "optimal"]]
    assert {"bounds", "flows_disruption"} <= page.figures

    path = tmp_path / "ef" / "result.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"lower_bound": 3000}))
    write_report(tmp_path)
    assert "contradict each other" in Report(tmp_path).text
    assert "proven" not in Report(tmp_path).text


def test_studies_show_their_findings_tables_and_figures(tmp_path, odd_tables):
    study = straitwise.study("vss", odd_tables)
    study.save(tmp_path)
    write_study(tmp_path)
    (tmp_path / "notes.json").write_text("not ours")
    done = commands.straitwise("report", tmp_path, ranks=2)
    assert (done.returncode, done.stdout.count("Wrote"), done.stderr) == (0, 1, "")
    page = Report(tmp_path)
    assert all(paragraph in page.text for paragraph in [*study.finding, "In brief", "It <pays>."])
    assert ["=1+1", "1,234.50"] in page.rows
    assert ["007", "inf"] in page.rows
    assert page.images == [(tmp_path / "vss.svg").read_bytes()]
    assert page.figures == {"vss"}


def test_a_users_own_model_gets_a_page(tmp_path):
    result = straitwise.solve_model("scenario_creators.facilities", method="ef")
    result.save(tmp_path)
    write_report(tmp_path)
    page = Report(tmp_path)
    assert f"an objective of {result.objective:,.2f}" in page.text
    assert {name for name, value in result.plan.items() if value} <= {row[0] for row in page.rows if row}
    with pytest.raises(InputError, match="holds no flows"):
        write_report(tmp_path, disruption="storm")


def test_huge_figures_and_tables_are_lightened(tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (1200, 1200, 3), np.uint8)
    Image.fromarray(noise).save(tmp_path / "own.png", compress_level=0)
    write_study(tmp_path, figures=[{"file": "own.png", "caption": "Noise"}])
    (tmp_path / "own.csv").write_text(
        ",".join(f"c{i}" for i in range(9)) + ("\n" + ",".join(["x" * 3000] * 9)) * 250
    )
    assert write_report(tmp_path).stat().st_size < 5_000_000
    page = Report(tmp_path)
    assert page.images[0].startswith(b"\x89PNG")
    assert "of 250 rows. All are in own.csv" in page.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tables": [{"file": "../private.csv"}]}, "leads outside"),
        ({"tables": [{"file": "link.csv"}]}, "leads outside"),
        ({"figures": [{"file": "../private.svg"}]}, "leads outside"),
        ({"figures": [{"file": "own.csv"}]}, "neither SVG nor PNG"),
        ({"figures": [{"file": "broken.png"}]}, "damaged"),
        ({"tables": [{"file": "gone.csv"}]}, "Cannot read"),
        ({"tables": ["own.csv"]}, "entry 1 of tables"),
        ({"finding": None}, "finding is missing"),
        ({"format_version": 2}, "Upgrade"),
    ],
)
def test_a_bad_study_is_refused(tmp_path, changes, message):
    folder = tmp_path / "study"
    folder.mkdir()
    (tmp_path / "private.csv").write_text("a\n1\n")
    (folder / "link.csv").symlink_to(tmp_path / "private.csv")
    (folder / "broken.png").write_bytes(b"\x89PNG")
    write_study(folder, **changes)
    with pytest.raises(InputError, match=message):
        write_report(folder)
    assert not (folder / "report.html").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("scenario_costs.csv", "3600.0", "much", "scenario_costs.csv, row 3: cost is not a number"),
        ("routes.csv", "True", "maybe", "routes.csv, row 2: active"),
        ("places.csv", "$a^$", "other", "routes.csv, row 2: this node is not in places.csv"),
        ("result.json", '"alpha"', '"beta"', "alpha is missing"),
        ("result.json", "{", "", "not valid JSON"),
    ],
)
def test_a_damaged_result_is_refused_and_its_old_report_kept(copy, file, old, new, message):
    before = (copy / "report.html").read_bytes()
    (copy / file).write_text((copy / file).read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=re.escape(message)):
        write_report(copy)
    assert (copy / "report.html").read_bytes() == before
    assert not list(copy.glob(".writing-*"))


def test_the_users_own_files_are_never_replaced(tmp_path):
    write_study(tmp_path)
    (tmp_path / "figures").mkdir()
    for name in ("report.html", "figures/routes.png"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=r"report\.html was not made by Straitwise"):
        write_report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"
    (tmp_path / "report.html").unlink()
    write_report(tmp_path)
    assert (tmp_path / "figures/routes.png").read_text() == "mine"


def test_a_folder_without_results_is_bad_input(tmp_path):
    done = commands.straitwise("report", tmp_path)
    assert done.returncode == 2
    assert "holds no result.json" in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_house_style_keeps_labels_and_logarithmic_ticks_readable(tmp_path):
    with figure_style():
        figure = Figure()
        axes = figure.subplots()
        axes.semilogx([1, 1000], [1, 2], label="_$a^$")
        axes.plot([1, 2], [1, 2])
        legend(axes)
        save_figure(figure, tmp_path, "chart")
    texts = svg_texts((tmp_path / "chart.svg").read_bytes())
    assert "1,000" in texts
    assert [text for text in texts if "$" in text or "_" in text] == ["_$a^$"]
