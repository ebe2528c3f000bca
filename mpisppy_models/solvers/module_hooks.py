"""A model module's `hub_and_spoke_dict_callback` and `Extension`, in hubs that hold no Pyomo scenarios.

The hooks that mark the course of a solve are called. A notice names the others. A hook that fails is dropped,
since it was most likely written for mpi-sppy's own hubs.
"""

import contextlib
from collections.abc import Collection, Iterator
from types import SimpleNamespace
from typing import Any

from mpi4py import MPI

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.extensions.extension import Extension

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.progress import Progress
from mpisppy_models.solvers.run import Run

IN_EVERY_METHOD = ("pre_iter0", "post_iter0", "enditer", "post_everything")
IN_HEDGING = (
    *IN_EVERY_METHOD,
    "post_iter0_after_sync",
    "miditer",
    "enditer_after_sync",
    "pre_solve_loop",
    "post_solve_loop",
)
_ALL_HOOKS = [name for name in vars(Extension) if not name.startswith("_")]
_REMEDY = "Use --method stock-ph for all of mpi-sppy's hooks."


def extension_arguments(run: Run) -> dict[str, Any]:
    """Calls the module's callback. Returns the `extensions` and `extension_kwargs` that it gives the hub."""
    if run.problem.hooks is None:
        return {"extensions": None, "extension_kwargs": None}
    options: dict[str, Any] = {
        "solver_options_layers": [],
        "iter0_solver_options": {},
        "iterk_solver_options": {},
    }
    optimiser: dict[str, Any] = {
        "options": options,
        "all_scenario_names": run.problem.names,
        "scenario_creator": lambda name, **_: run.problem.create_scenario(run.problem.names.index(name)),
        "scenario_creator_kwargs": {},
        **dict.fromkeys(("extensions", "extension_kwargs", "rho_setter", "ph_converger")),
    }
    hub: dict[str, Any] = {
        "hub_class": None,
        "hub_kwargs": {"options": {}},
        "opt_class": None,
        "opt_kwargs": optimiser,
    }
    spokes, untouched = list[Any](), repr(hub)
    try:
        run.problem.hooks(hub, spokes)
    except InputError as error:
        _note(run, f"{error} This method has other cylinders than mpi-sppy's. {_REMEDY}")
    taken = {name: optimiser.get(name) for name in ("extensions", "extension_kwargs")}
    optimiser |= dict.fromkeys(taken)
    if repr(hub) != untouched or spokes:
        _note(
            run,
            f"This method takes only the extensions of hub_and_spoke_dict_callback, and nothing else. {_REMEDY}",
        )
    return taken


class Guarded:
    """Stands in for the module's extension, and passes on only the `hooks` that have a meaning."""

    def __init__(
        self, optimiser: Any, run: Run, hooks: Collection[str], extensions: Any, extension_kwargs: Any
    ) -> None:
        self._run, self._hooks, self._extension = run, hooks, None
        with self._dropped_on_failure("__init__"):
            self._extension = extensions(optimiser, **extension_kwargs or {})
            for part in getattr(self._extension, "extdict", {0: self._extension}).values():
                own = (
                    n for n in _ALL_HOOKS if getattr(type(part), n, None) not in (None, getattr(Extension, n))
                )
                if idle := ", ".join(name for name in own if name not in hooks):
                    _note(
                        run,
                        f"This method does not call {idle} of the extension {type(part).__name__}. {_REMEDY}",
                    )

    def __getattr__(self, hook: str) -> Any:
        def call() -> None:
            if hook in self._hooks and hasattr(self._extension, hook):
                with self._dropped_on_failure(hook):
                    getattr(self._extension, hook)()

        return call

    @contextlib.contextmanager
    def _dropped_on_failure(self, hook: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._extension = None
            what = (
                f"The module's extension failed in {hook} ({type(error).__name__}: {error}), and was dropped."
            )
            _note(self._run, f"{what} This method holds no Pyomo scenarios. {_REMEDY}")


@contextlib.contextmanager
def following(run: Run, arguments: dict[str, Any]) -> Iterator[None]:
    """Calls an extension on the root rank as the tracker's iterations go by. Its `opt` has the count and the bounds."""
    if not (run.comm.is_root and arguments["extensions"]):
        yield
        return
    tracker, hub = (
        run.tracker,
        SimpleNamespace(BestInnerBound=run.tracker.objective, BestOuterBound=run.tracker.lower_bound),
    )
    optimiser = SimpleNamespace(
        _PHIter=tracker.iterations,
        spcomm=hub,
        cylinder_rank=0,
        global_rank=0,
        mpicomm=MPI.COMM_SELF,
        options={},
    )
    extension, first = Guarded(optimiser, run, IN_EVERY_METHOD, **arguments), tracker.iterations

    def hear(_: Progress | None = None) -> None:
        hub.BestInnerBound, hub.BestOuterBound = tracker.objective, tracker.lower_bound
        if tracker.iterations > (last := optimiser._PHIter):
            optimiser._PHIter = tracker.iterations
            if last == first:
                extension.post_iter0()
            extension.enditer()

    extension.pre_iter0()
    tracker.listeners.append(hear)
    yield
    tracker.listeners.remove(hear)
    hear()
    extension.post_everything()


def _note(run: Run, notice: str) -> None:
    if notice not in run.tracker.notices:
        run.tracker.notices.append(notice)
