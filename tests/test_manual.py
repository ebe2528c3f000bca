import json
import re
import tomllib

import straitwise
from tests.support.commands import ROOT


def test_the_example_in_the_manual_runs(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)
    exec(example, {})
    assert "Optimal plan for india" in capsys.readouterr().out


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", prose):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_map_of_the_mathematics_names_real_modules():
    table = (ROOT / "docs/model.md").read_text().partition("## Where the mathematics is")[2]
    paths = re.findall(r"`([\w/]+(?:/|\.py))`", table)
    assert len(paths) > 10
    assert [
        p for p in paths if not any((base / p).exists() for base in (ROOT, ROOT / "mpisppy_models"))
    ] == []


def test_the_walk_through_the_code_names_real_modules():
    page = (ROOT / "docs/development.md").read_text()
    paths = re.findall(r"`([\w/]+(?:/|\.py))`", page)
    assert len(paths) > 10
    assert [
        p for p in paths if not any((base / p).exists() for base in (ROOT, ROOT / "mpisppy_models"))
    ] == []


def test_the_manual_claims_the_layers_that_the_linter_holds():
    page = (ROOT / "docs/development.md").read_text()
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    held = {c["containers"][0]: c["layers"] for c in contracts if "containers" in c}
    tables = dict(re.findall(r"^\| In `(\w+)`.*\n.*\n((?:\|.*\n)+)", page, re.MULTILINE))
    assert tables.keys() == held.keys()
    for package, rows in tables.items():
        claimed = [set(re.findall(r"\w+", row.split("|")[1])) for row in rows.splitlines()]
        assert claimed == [set(layer.split(" | ")) for layer in held[package]]


def test_the_notebook_is_stored_without_outputs():
    cells = json.loads((ROOT / "docs/research.ipynb").read_text())["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_the_citation_has_the_current_version():
    assert f"\nversion: {straitwise.__version__}\n" in (ROOT / "CITATION.cff").read_text()
