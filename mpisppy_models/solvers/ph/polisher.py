"""Runs the L-shaped method's `polish` on the ranks of a cylinder. This only finds plans, and proves nothing."""

from collections.abc import Callable
from functools import cached_property

from mpisppy_models.base.arrays import Floats
from mpisppy_models.recourse.evaluation import Evaluation, Evaluator
from mpisppy_models.solvers.lshaped.cut_loop import CutLoop
from mpisppy_models.solvers.lshaped.heuristics import polish
from mpisppy_models.solvers.lshaped.master import Master
from mpisppy_models.solvers.lshaped.oracle import Answer, LeadingOracle, ScenarioOracle, Survey
from mpisppy_models.solvers.lshaped.variables import Variables
from mpisppy_models.solvers.strategy.choice import choose_strategy
from mpisppy_models.solvers.tracker import InnerBounds, Tracker


class Polisher:
    """Optimises the continuous decisions of plans. The root holds the master, with its cuts so far."""

    def __init__(
        self,
        evaluator: Evaluator,
        outer: Tracker,
        should_stop: Callable[[], bool],
        keep: Callable[[Evaluation | None], object],
    ) -> None:
        """Every rank's `keep` gets each plan that is evaluated."""
        self._evaluator, self._should_stop, self._keep = evaluator, should_stop, keep
        self._strategy = choose_strategy(evaluator.problem, outer.settings, evaluator.comm.size).lshaped
        self._bounds = InnerBounds(outer)
        self._loop: CutLoop | None = None

    def polish(self, point: Floats, best: Evaluation | None, tolerance: float, passes: int) -> None:
        """Collective. Raises `Stopped` on every rank if any was stopped."""
        bounds = self._bounds
        bounds.restart(tolerance, self._should_stop)
        if best is not None:
            bounds.offer_cost(best.objective)
        oracle, survey = self._surveyed

        def lead() -> None:
            if self._loop is None:
                master = Master(Variables(survey), bounds, self._strategy)
                master.pool.learn(survey.answer, bounds.objective)
                self._loop = CutLoop(oracle, master, bounds, self._strategy)
                self._loop.make_bounded(survey.answer.query.point)
            polish(self._loop, point, bounds.target_gap(), passes)

        oracle.lead(lead)

    @cached_property
    def _surveyed(self) -> tuple[LeadingOracle, Survey]:
        own = ScenarioOracle(self._evaluator, self._strategy)
        return LeadingOracle(own, self._hear), own.survey(self._evaluator.problem.all_open())

    def _hear(self, answer: Answer) -> None:
        if answer.evaluation is not None:
            self._bounds.offer_cost(answer.evaluation.objective)
            self._keep(answer.evaluation)
