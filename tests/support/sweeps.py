"""A small sweep in awkwardly named folders."""

import json

from tests.support.random_instances import write_tables
from tests.support.small import strait_tables

AWKWARD = """a b "c" 'd' $HOME; `e` $(f) %j \\ é"""


def write_grid(folder, text, **instance):
    """The grid's file, with the instance beside it."""
    write_tables(strait_tables(**instance), folder / AWKWARD)
    path = folder / "grid.toml"
    path.write_text(f"[grid]\ninstance = {json.dumps(AWKWARD)}\n{text}", encoding="utf-8")
    return path


def write_script(path, text):
    path.write_text("#!/bin/bash\n" + text)
    path.chmod(0o755)
    return path
