import configparser
import shutil
import subprocess
import sys

import straitwise
from tests.support.commands import ENVIRONMENT, ROOT

SOURCES = ("mpisppy_models", "scenario_creators", "straitwise")


def test_every_package_is_listed():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    found = {
        ".".join(path.parent.relative_to(ROOT).parts)
        for source in SOURCES
        for path in (ROOT / source).rglob("__init__.py")
    }
    assert set(config["options"]["packages"].split()) == found | {"mpisppy_models.data"}


def test_the_public_api_is_all_documented():
    manual = (ROOT / "docs/api.md").read_text()
    for name in straitwise.__all__:
        assert getattr(straitwise, name)
        assert f"`{name}" in manual


def test_an_installed_wheel_solves_and_reports_in_any_folder(tmp_path):
    source, site, work = (tmp_path / name for name in ("source", "site", "work"))
    for name in (*SOURCES, "data"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*install, "--target", site, source], check=True, timeout=300)
    assert not (site / "data").exists()
    work.mkdir()
    for words in (["solve", "--out", "plan"], ["report", "plan"]):
        command = [sys.executable, site / "bin/straitwise", *words]
        subprocess.run(
            command, cwd=work, env={**ENVIRONMENT, "PYTHONPATH": str(site)}, check=True, timeout=180
        )
    assert (work / "plan/report.html").exists()
