"""Raises the Lagrangian bound: with the hub's multipliers when they look better, and else with its own."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.solvers.ph.multipliers import DualModel, levelling
from mpisppy_models.solvers.ph.plans import Plans
from mpisppy_models.solvers.ph.rounds import Round, Rounds

_MODEL_ENTRIES = 300_000  # in the dual model's LP, which has to stay far cheaper than a round
_LEAST_GAIN = 0.02  # of the gap: the bound has stalled when no multipliers can add this much
_TRIES_FOR_A_BOUND = 3  # a bundle that was cut short gets longer each time
_GAP_WITHOUT_A_PLAN = 0.05  # of the bound, as a guess that sets the length of a step


class Ascent:
    """Takes level-method steps on the Lagrangian dual, with one round for each. Every method is collective."""

    def __init__(self, rounds: Rounds, plans: Plans) -> None:
        self._rounds, self._plans, self._setup = rounds, plans, rounds.setup
        self.stalled = False
        self._resumed = self._setup.resumed.get("bound_weights")
        self._level = self._setup.strategy.level
        self._steps = self._idle = 0
        self._gap_to_beat = self._levelled_at = np.inf

    def step(self, offered: Floats | None = None) -> None:
        """One round of Lagrangian subproblems. `offered` are the hub's multipliers."""
        rounds, plans, strategy = self._rounds, self._plans, self._setup.strategy
        if not strategy.ascent_steps:
            if offered is not None:
                rounds.solve(offered, self._setup.mip_tolerance(0, plans.objective), plans.start)
                rounds.tighten(plans.objective)
            return
        choice = self._choose(offered)
        if choice is None:
            rounds.check()
            # Tighter ranges can lift the peak itself.
            self.stalled = not rounds.tighten(plans.objective, shrinkage=1 - _LEAST_GAIN)
            return
        multipliers, predicted = choice
        found = rounds.solve(multipliers, self._setup.mip_tolerance(predicted, plans.objective), plans.start)
        # A step into multipliers where a bundle has no lowest cost is retried shorter.
        self._level = self._level / 4 if found.bound == -np.inf else min(2 * self._level, strategy.level)
        plans.consider(found.points, self._setup.bundles.weight)
        plans.improve()
        rounds.tighten(plans.objective)
        self._count(found)

    def _choose(self, offered: Floats | None) -> tuple[Floats, float] | None:
        """Multipliers, and the increase of the bound that is predicted. None if no multipliers can add much."""
        rounds, objective = self._rounds, self._plans.objective
        if rounds.best is None:
            return (np.zeros(rounds.shape), 0.0) if self._steps < _TRIES_FOR_A_BOUND else None
        bound = rounds.bound
        gap = objective - bound if objective < np.inf else _GAP_WITHOUT_A_PLAN * max(abs(bound), 1.0)
        if gap <= self._setup.wanted_gap(objective):
            return None
        if self._resumed is not None:
            multipliers, self._resumed = self._resumed, None
            return multipliers, 0.1 * gap
        model, levelled = self._model(gap)
        if (
            levelled is not None
            and gap < 0.5 * self._levelled_at
            and model.value(levelled) > bound + 0.5 * gap
        ):
            self._levelled_at = gap
            return levelled, gap if self._steps else 0.2 * gap
        if not all(len(rows) for rows in model.solutions) or not self._steps:
            return model.centre, 0.2 * gap
        found = rounds.comm.broadcast(
            model.step(bound, bound + gap, self._level, rounds.should_stop) if rounds.comm.is_root else None
        )
        if found is None or found[0] - bound < max(
            _LEAST_GAIN * gap, 0.2 * self._setup.wanted_gap(objective)
        ):
            return None
        peak, multipliers = found
        if offered is not None and self._steps % 2 == 0:
            offered = self._setup.bundles.balanced(offered)
            if model.value(offered) > bound + 0.25 * (peak - bound):
                return offered, peak - bound
        return multipliers, peak - bound

    def _model(self, gap: float) -> tuple[DualModel, Floats | None]:
        """From the bundles' own solutions and from every plan that was evaluated."""
        rounds, bundles = self._rounds, self._setup.bundles
        assert rounds.best is not None
        centre, width = rounds.best.multipliers, rounds.shape[1]
        some = next(iter(rounds.own.values()))
        points, plan_of, costs = self._plans.samples(some.lower[-1], some.upper[-1])
        evaluated = {
            b: s.solutions_at(points, costs[:, bundles.members[b]][plan_of]) for b, s in rounds.own.items()
        }
        whole = rounds.comm.sum(
            np.sum([bundles.weight[b] * rows[:, 0] for b, rows in evaluated.items()], axis=0)
        )
        keep = int(np.clip(_MODEL_ENTRIES // (len(bundles) * width), 8, 300))
        mine = {}
        for bundle, subproblem in rounds.own.items():
            rounds.solutions[bundle] = subproblem.in_range(rounds.solutions[bundle])[-keep:]
            rows = subproblem.in_range(evaluated[bundle])[:, : 1 + width]
            rows = rows[np.argsort(rows[:, 0] + rows[:, 1:] @ centre[bundle])[:keep]]
            fitted = levelling(points, whole, evaluated[bundle][:, 0], gap) if len(points) else None
            mine[bundle] = np.vstack([rounds.solutions[bundle][:, : 1 + width], rows]), fitted
        parts = {b: part for found in rounds.comm.allgather(mine) for b, part in found.items()}
        solutions, fits = zip(*(parts[b] for b in range(len(bundles))), strict=True)
        levelled = bundles.balanced(np.array(fits)) if len(points) and self._setup.strategy.levels else None
        return DualModel(bundles.weight, list(solutions), centre), levelled

    def _count(self, found: Round) -> None:
        self._steps += 1
        self._idle += 4 if found.cut_short else 1
        gap = self._plans.objective - self._rounds.bound
        if gap < self._gap_to_beat:
            self._gap_to_beat, self._idle = 0.9 * gap, 0
        self.stalled = self._idle >= self._setup.strategy.ascent_patience

    def warm_up(self) -> None:
        """A quick bound from the bundles' LP relaxations, and plans that shrink the ranges for the MIPs."""
        rounds, plans, decomposed = self._rounds, self._plans, self._setup.bundles.decomposed
        if not decomposed:  # their relaxations give plans more cheaply than a search does
            plans.improve()
        rounds.tighten(plans.objective)
        for _ in range(self._setup.strategy.warm_up_rounds):
            plans.consider(
                rounds.solve(np.zeros(rounds.shape), 0.0, relaxed=True).points, self._setup.bundles.weight
            )
            plans.improve(1 if decomposed else 3)
            if not rounds.tighten(plans.objective, shrinkage=0.85):
                return
