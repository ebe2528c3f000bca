"""A program or a script written for a release keeps working. Each interface_*.json was taken from its release."""

import argparse
import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

import pytest

import straitwise
from straitwise.cli.main import COMMANDS, main
from tests.support.commands import python

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("interface_*.json"))
}
# None now stands for these, so that another source can be named and bring its own risk weight.
NOW_NONE = {"instance": "india", "risk_weight": 0.5, "method": "lshaped"}


def released(kind):
    return [
        pytest.param(name, was, id=f"{release}-{name}")
        for release, interface in RELEASES.items()
        for name, was in interface[kind].items()
    ]


@pytest.mark.parametrize(("name", "signature"), released("functions"))
def test_a_function_takes_its_arguments_as_it_did(name, signature):
    namespace = {}
    exec(f"def released{signature}: pass", namespace)
    old, new = (
        list(inspect.signature(function).parameters.values())
        for function in (namespace["released"], getattr(straitwise, name))
    )
    by_name = {parameter.name: parameter for parameter in new}
    for place, was in enumerate(old):
        now = by_name[was.name]
        assert now.kind == was.kind
        assert was.kind is not was.POSITIONAL_OR_KEYWORD or new[place] is now
        assert now.default == was.default or (now.default, was.default) == (None, NOW_NONE.get(was.name, ...))
    added = by_name.keys() - {parameter.name for parameter in old}
    assert all(p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in map(by_name.get, added))


def test_none_stands_for_the_old_defaults():
    result = straitwise.solve(max_iterations=1)
    assert {name: {**result.settings, "instance": result.instance}[name] for name in NOW_NONE} == NOW_NONE


@pytest.mark.parametrize(("name", "members"), released("classes"))
def test_a_class_keeps_its_fields_and_methods(name, members):
    cls = getattr(straitwise, name)
    fields = {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    assert inspect.isclass(cls) and set(members.split()) <= fields | set(dir(cls))


@pytest.mark.parametrize(("command", "flags"), released("commands"))
def test_a_command_keeps_its_flags(command, flags, capsys):
    assert main([command, "--help"]) == 0
    offered = set(re.findall(r"(?:^  |, )(--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
    assert set(flags.split()) <= offered


def test_every_command_is_a_function_whatever_was_imported_first():
    program = f"""
import inspect, straitwise.sweep.task, straitwise.report.build, straitwise
from straitwise.sweep import running
print([name for name in {list(COMMANDS)} if not inspect.isfunction(getattr(straitwise, name, None))])
"""
    run = python("-c", program)
    assert run.stdout.strip() == "[]", run.stdout + run.stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_an_argument_of_the_function(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"straitwise.cli.{command}").add_arguments(parser)
    inspect.signature(getattr(straitwise, command)).bind_partial(**{a.dest: None for a in parser._actions})


def test_check_takes_a_sample(capsys):
    assert main(["check", "--sample", "20", "--copula", "t"]) == 0
    assert "20 scenarios" in capsys.readouterr().out
    with pytest.raises(straitwise.InputError, match="shapes a sample"):
        straitwise.check(copula="t")
