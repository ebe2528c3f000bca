"""Compiling once, from a copy of the package. Its compiler is replaced by one that counts its calls."""

import os
import shutil
import time

import pytest

from mpisppy_models.recourse.kernel import cache
from tests.support import commands

LOAD = "from mpisppy_models.recourse.kernel.cache import loader\n"
WAIT = LOAD + "assert loader.wait()"


class Install:
    """A package whose own folder cannot take the cache."""

    def __init__(self, folder):
        shutil.copytree(
            commands.ROOT / "mpisppy_models", folder / "mpisppy_models", ignore=lambda *_: ["__pycache__"]
        )
        self.folder, self.kernel, self._log = (
            folder,
            folder / "mpisppy_models/recourse/kernel",
            folder / "log",
        )
        (
            self.kernel / "__pycache__"
        ).touch()  # Unlike a folder's permissions, a file in the way stops root too.
        self._log.touch()
        (folder / "tmp").mkdir()
        (folder / "code").write_bytes(cache._stored())
        self.append(
            "machine_code.py",
            f"def compile_walk():\n    import time\n    time.sleep(1)\n    open({str(self._log)!r}, 'a').write('x')\n"
            f"    return open({str(folder / 'code')!r}, 'rb').read()",
        )

    def append(self, path, code):
        with (self.kernel / path).open("a") as source:
            source.write(f"\n{code}\n")

    def compiles(self, code=WAIT, ranks=None):
        """Runs the code, and returns how often the kernel has been compiled so far."""
        done = commands.python("-c", code, ranks=ranks, cwd=self.folder, timeout=90)
        assert done.returncode == 0, done.stderr
        return len(self._log.read_text())

    def files(self, place):
        return list((self.folder / place).rglob("*.o"))


@pytest.fixture
def install(tmp_path, monkeypatch):
    assert cache.loader.wait()
    monkeypatch.delitem(commands.ENVIRONMENT, "NUMBA_CACHE_DIR", raising=False)
    for name, place in (("PYTHONPATH", ""), ("XDG_CACHE_HOME", "home"), ("TMPDIR", "tmp")):
        monkeypatch.setitem(commands.ENVIRONMENT, name, str(tmp_path / place))
    return Install(tmp_path)


def test_many_ranks_compile_once_and_a_damaged_cache_is_rebuilt(install):
    assert install.compiles(ranks=4) == install.compiles() == 1
    (code,) = install.files("home")
    code.write_bytes(code.read_bytes()[:-100])
    assert install.compiles() == 2


def test_without_a_home_the_cache_goes_to_a_private_temporary_folder(install):
    (install.folder / "home").touch()
    assert install.compiles() == install.compiles() == 1
    (code,) = install.files("tmp")
    code.parent.chmod(0o777)
    assert install.compiles() == 2


def test_code_that_another_user_could_have_written_is_not_run(install, monkeypatch):
    monkeypatch.setitem(commands.ENVIRONMENT, "NUMBA_CACHE_DIR", str(install.folder / "everyones"))
    assert install.compiles() == 1
    (code,) = install.files("everyones")
    code.chmod(0o666)
    assert install.compiles() == 2
    if os.getuid() == 0:
        os.chown(code, 12345, 12345)
        assert install.compiles() == 3


def test_code_for_other_instruction_sets_is_not_run(install):
    fewer = (
        "from mpisppy_models.recourse.kernel import cache, machine_code\n"
        "triple, name, features = machine_code.processor()\n"
        "machine_code.processor = lambda: (triple, name, features.replace('+', '-', 1))\n"
        "assert cache._stored() is None"
    )
    assert install.compiles() == install.compiles(fewer) == 1


@pytest.mark.parametrize(("full", "kept_in"), [("home", "tmp"), ("", None)])
def test_a_full_folder_does_not_lose_the_kernel(install, full, kept_in):
    install.append(
        "../../base/files.py",
        f"def atomic_write(path, mode, real=atomic_write):\n    if {str(install.folder / full)!r} in str(path):\n"
        "        raise OSError(28, 'No space left on device')\n    return real(path, mode)",
    )
    assert install.compiles() == 1
    assert install.files("") == (install.files(kept_in)[:1] if kept_in else [])
    assert install.compiles() == (1 if kept_in else 2)


def test_a_path_object_among_the_import_paths_does_no_harm(install):
    assert install.compiles("import pathlib, sys; sys.path.append(pathlib.Path('.'))\n" + WAIT) == 1


def test_compiling_goes_on_after_the_job_that_began_it(install):
    install.compiles(
        "from mpi4py import MPI\n" + LOAD + "import time; loader.get(); time.sleep(0.5)", ranks=2
    )
    deadline = time.monotonic() + 60
    while not install.files("home") and time.monotonic() < deadline:
        time.sleep(0.1)
    assert install.files("home")
    assert install.compiles() == 1


def test_a_small_solve_imports_no_compiler():
    code = "import straitwise, sys; straitwise.solve(); assert not {'numba', 'llvmlite'} & set(sys.modules)"
    run = commands.python("-c", code)
    assert run.returncode == 0, run.stderr
