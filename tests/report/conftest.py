import shutil

import pytest

import straitwise
from tests.support.small import strait_tables

ODD_NAMES = {
    "well": "<b>x</b>",
    "port": "$a^$",
    "gas": "@SUM(A1)",
    "through": "=1+1",
    "around": "</td><script>alert(1)</script>",
    "strait": "_strait",
    "cape": "-cape {{ 7*7 }}",
    "calm": "001",
    "shut": "+海峡 'Île'",
}


@pytest.fixture(scope="session")
def india(tmp_path_factory):
    folder = tmp_path_factory.mktemp("india")
    straitwise.solve("india").save(folder)
    straitwise.write_report(folder)
    return folder


@pytest.fixture(scope="session")
def odd_names():
    return ODD_NAMES


@pytest.fixture(scope="session")
def odd_tables():
    return {name: table.replace(ODD_NAMES) for name, table in strait_tables().items()}


@pytest.fixture(scope="session")
def odd(tmp_path_factory, odd_tables):
    folder = tmp_path_factory.mktemp("odd")
    straitwise.solve(odd_tables).save(folder)
    straitwise.write_report(folder)
    return folder


@pytest.fixture
def copy(odd, tmp_path):
    return shutil.copytree(odd, tmp_path / "copy")
