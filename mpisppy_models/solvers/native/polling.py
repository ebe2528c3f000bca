"""mpi-sppy's optimisers, with their mathematics untouched, made to heed a time limit or a signal."""

import contextlib
import io
from functools import partial
from types import SimpleNamespace
from typing import Any

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.opt.ph import PH
from mpisppy.phbase import PHBase
from mpisppy.utils.xhat_eval import Xhat_Eval

from mpisppy_models.base.errors import Stopped
from mpisppy_models.parallel.communicator import Communicator


class _Polling:
    """A rank that is to stop waits in `agree`, which the others reach before their next exchange."""

    def agree(self: Any, stop: bool = False) -> None:
        if any(Communicator(self.mpicomm).allgather(stop)):
            raise Stopped

    def poll(self: Any) -> None:
        if self.options["tracker"].should_stop():
            self.agree(stop=True)

    def limit(self: Any, solver: Any) -> None:
        self.poll()
        solver.options["time_limit"] = min(max(self.options["tracker"].seconds_left, 0) + 0.01, 1e9)


class _PollingScenarios(_Polling):
    def solve_one(self: Any, solver_options: Any, name: str, scenario: Any, **keywords: Any) -> Any:
        self.limit(scenario._solver_plugin)
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # a plan that fails is no news
                return super().solve_one(solver_options, name, scenario, **keywords)  # type: ignore[misc]
        finally:
            self.poll()

    def solve_loop(self: Any, *arguments: Any, **keywords: Any) -> None:
        super().solve_loop(*arguments, **keywords)  # type: ignore[misc]
        self.agree()


class PolledPH(_PollingScenarios, PH):
    pass


class PolledLagrangian(_PollingScenarios, PHBase):
    pass


class PolledEvaluator(_PollingScenarios, Xhat_Eval):
    pass


class PolledLShaped(_Polling, LShapedMethod):
    def create_subproblem(self, scenario_name: str) -> Any:
        self.poll()
        return super().create_subproblem(scenario_name)

    def set_eta_bounds(self) -> None:
        """The last step of its set-up."""
        self.agree()
        super().set_eta_bounds()
        generator = self.root.bender
        generator.comm = SimpleNamespace(Allreduce=self._sum)
        for solver in generator.subproblem_solvers:
            solver.solve = partial(self._solve, solver.solve)

    def _solve(self, solve: Any, *arguments: Any, **keywords: Any) -> Any:
        self.poll()
        return solve(*arguments, **keywords)

    def _sum(self, *buffers: Any) -> None:
        self.agree()
        self.mpicomm.Allreduce(*buffers)
