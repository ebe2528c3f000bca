import json
import re
import shlex

import pytest

from mpisppy_models.maritime.instance.fingerprint import fingerprint
from mpisppy_models.maritime.instance.load import load_instance
from tests.maritime.scenarios.test_history import transits, weeks
from tests.support.commands import ROOT, straitwise


@pytest.fixture
def cwd(tmp_path):
    frame = transits(hormuz=weeks((20, 100), (3, 4), (7, 100)), suez=weeks((21, 50), (6, 20), (3, 50)))
    frame.to_csv(tmp_path / "transits.csv", index=False)
    return tmp_path


def test_the_walk_through(cwd):
    page = (ROOT / "docs" / "own-network.md").read_text(encoding="utf-8")
    (cwd / "imports.csv").write_text(re.findall(r"```csv\n(.*?)```", page, re.DOTALL)[0])
    printed = {}
    for line in re.findall(r"^straitwise (.*)$", page, re.MULTILINE):
        done = straitwise(*(words := shlex.split(line)), cwd=cwd)
        assert done.returncode == 0, (line, done.stderr)
        printed.setdefault(words[0], done.stdout)
        if "--imports" in words:
            for name, row in re.findall(r"^\| `(\w+\.csv)` \| `(.*)` \|$", page, re.MULTILINE):
                with (cwd / "network" / name).open("a") as file:
                    file.write(row + "\n")
    assert re.findall(r"```text\n(.*?)```", page, re.DOTALL)[0] in printed["init"]
    assert "Crude from Guyana" in json.loads((cwd / "plan" / "result.json").read_text())["active_arcs"]
    assert re.search(r"hormuz +2018-05-21 +2018-06-10 +21 +4\.0%", printed["history"])
    assert (cwd / "past" / "history" / "traffic.png").read_bytes().startswith(b"\x89PNG")
    assert (cwd / "plan" / "brief.html").exists()


def test_init_copies_an_instance_and_overwrites_nothing(cwd):
    assert straitwise("init", "copy.xlsx", "--from", "india", cwd=cwd).returncode == 0
    again = straitwise("init", "copy.xlsx", cwd=cwd, ranks=2)
    assert again.returncode == 2 and again.stderr.count("exists already") == 1
    assert fingerprint(load_instance(cwd / "copy.xlsx")) == fingerprint(load_instance("india"))


def test_history_replaces_its_own_output_until_that_is_edited(cwd):
    words = ("history", "transits.csv", "--out", "past")
    assert straitwise(*words, cwd=cwd).returncode == 0
    again = straitwise(*words, "--window", 14, cwd=cwd, ranks=2)
    assert again.returncode == 0 and again.stdout.count("15 equally likely") == 1
    with (cwd / "past" / "nodes.csv").open("a") as file:
        file.write("Mine,,\n")
    assert straitwise(*words, cwd=cwd).returncode == 2
    instance = load_instance(cwd / "past")
    assert len(instance.library.names) == 15 and instance.network.nodes[-1] == "Mine"
