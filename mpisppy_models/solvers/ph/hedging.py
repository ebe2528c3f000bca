"""mpi-sppy's progressive hedging, with compiled bundles in place of its Pyomo subproblems.

mpi-sppy runs the iterations, averages the points and updates the multipliers. Its scenarios are stand-ins
that hold one bundle's point, W, xbar and rho.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.opt.ph import PH

from mpisppy_models.base.arrays import Floats
from mpisppy_models.solvers import exchange
from mpisppy_models.solvers.ph.proximal import Proximal
from mpisppy_models.solvers.ph.rounds import Rounds
from mpisppy_models.solvers.tracker import MethodState

_AGREEMENT = 1e-6  # of each variable's size


class BundledPH(PH):
    """mpi-sppy's PH iteration on our subproblems, which its hub, `spcomm`, holds with the bounds."""

    agreed = False  # whether the bundles have reached the same point
    state: MethodState
    residuals: tuple[float | None, float | None] = None, None  # primal and dual
    _rho: Any  # None until the first iteration has shown where the bundles disagree

    def _create_solvers(self, presolve: bool = True) -> None:
        """Each solve builds its own HiGHS model."""

    def _attach_PH_to_objective_after_iter0(self) -> None:
        self._prox_approx = True  # the subproblems add the terms themselves, linearised

    def solve_loop(self, *_: Any, **__: Any) -> None:
        """Solves every bundle with its W and the proximal term, and writes its point into its stand-in."""
        self.tell_extension("pre_solve_loop")
        hub = self.spcomm
        rounds: Rounds = hub.rounds
        setup, first_time = rounds.setup, self._PHIter == 0
        if first_time:
            self._fill("W", setup.resumed.get("weights", np.zeros(rounds.shape)))
            self._points = np.tile(setup.resumed.get("xbar", self._any_point()), (rounds.shape[0], 1))
            self._rho = setup.resumed.get("rho")
        elif self.extensions:  # which may have changed it
            self._rho = rounds.comm.broadcast(self._read("rho")[0])
        gap, objective = hub.gap_and_objective()
        tolerance = 2 * setup.mip_tolerance(gap, objective)  # these MIPs only have to steer
        proximal = None
        if self._rho is not None:
            centre = self._points[0] if first_time else self._read("xbars")[0]
            least = np.where(np.append(setup.problem.first.binary, False), 0.25, 1e-4 * self._sizes())
            reach = np.maximum(np.ptp(self._points, axis=0), least)
            proximal = Proximal(self._rho, centre, reach)
        multipliers = exchange.whole_table(hub, rounds.comm, self._read("W"))
        relaxed = proximal is None and setup.strategy.relaxed_start
        found = rounds.solve(multipliers, tolerance, hub.plans.start, proximal, relaxed)

        # A bundle whose solve failed keeps its last point.
        self._points = np.where(np.isnan(found.points), self._points, found.points)
        close = np.ptp(found.points, axis=0) <= _AGREEMENT * self._sizes()
        self.agreed = proximal is not None and bool(close.all())
        for bundle, scenario in zip(rounds.own, self.local_scenarios.values(), strict=True):
            for variable, value in zip(scenario.point.values(), self._points[bundle].tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            scenario._mpisppy_data.solution_available = True
            scenario._mpisppy_data.outer_bound = float(found.bounds[bundle])
        hub.after_round(found)
        if first_time:
            self._rho = self._choose_rho() if self._rho is None else self._rho
            self._fill("rho", np.tile(self._rho, (rounds.shape[0], 1)))
        xbar = setup.bundles.weight @ self._points
        self.residuals = (
            float(setup.bundles.weight @ np.square(self._points - xbar).sum(axis=1)) ** 0.5,
            None if proximal is None else float(np.linalg.norm(self._rho * (xbar - proximal.centre))),
        )
        self.state = {"weights": found.multipliers, "xbar": xbar, "rho": self._rho}
        self.tell_extension("post_solve_loop")
        rounds.comm.barrier()  # mpi-sppy's reductions spin, so the ranks should reach them together

    def tell_extension(self, hook: str) -> None:
        if self.extensions:
            getattr(self.extobject, hook)()

    def _choose_rho(self) -> Floats:
        """The user's or the model's, or else `max(|cost| / spread, stake / spread^2)` for each variable.

        The first is Watson and Woodruff's (2011) rule, with `spread` the range of the bundles' values. The second
        serves a variable with no cost: `stake` is the gap, shared among the variables that are in dispute.
        """
        setup = self.spcomm.rounds.setup
        first, settings = setup.problem.first, setup.tracker.settings
        if settings.rho is not None:
            return np.full(len(first.cost) + 1, settings.rho * settings.rho_scale)
        spread = np.ptp(self._points, axis=0)
        disputed = max(int((spread > _AGREEMENT * self._sizes()).sum()), 1)
        spread = np.maximum(spread, np.where(np.append(first.integer, False), 1, 0.05 * self._sizes()))
        gap, objective = self.spcomm.gap_and_objective()
        stake = max(min(gap, 0.05 * abs(objective)), setup.wanted_gap(objective)) / disputed
        price = np.abs(np.append(first.cost, setup.ranges.risk.threshold_weight))
        rho = np.maximum(price / spread, stake / spread**2)
        if (own := setup.rho) is not None:
            rho[:-1] = np.where(np.isnan(own), rho[:-1], own)
        return settings.rho_scale * rho

    def _sizes(self) -> Floats:
        units = np.append(self.spcomm.rounds.setup.problem.scaling.first, 1.0)
        return np.maximum(np.abs(self._points).max(axis=0), units)

    def _any_point(self) -> Floats:
        some = next(iter(self.spcomm.rounds.own.values()))
        return np.clip(0.0, some.lower, some.upper)

    def _read(self, name: str) -> Floats:
        """[own bundle, variable] values of one of mpi-sppy's parameters."""
        return np.array(
            [
                [
                    pyo.value(s._mpisppy_model.component(name)[index])
                    for index in s._mpisppy_data.nonant_indices
                ]
                for s in self.local_scenarios.values()
            ]
        )

    def _fill(self, name: str, table: Floats) -> None:
        for bundle, scenario in zip(exchange.own_bundles(self), self.local_scenarios.values(), strict=True):
            for index, value in zip(
                scenario._mpisppy_data.nonant_indices, table[bundle].tolist(), strict=True
            ):
                scenario._mpisppy_model.component(name)[index] = value
