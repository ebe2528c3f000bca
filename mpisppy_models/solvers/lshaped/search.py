"""The L-shaped method from start to end: a first pass, the relaxation, plans from it, and branch and cut."""

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError, SolverError, Stopped
from mpisppy_models.solvers.lshaped.cut_loop import CutLoop
from mpisppy_models.solvers.lshaped.expected_value import expected_value_point
from mpisppy_models.solvers.lshaped.heuristics import dive, polish
from mpisppy_models.solvers.lshaped.master import Master, Proposal
from mpisppy_models.solvers.lshaped.oracle import Answer, LeadingOracle, Oracle, Query, ScenarioOracle, Survey
from mpisppy_models.solvers.lshaped.tree import Tree
from mpisppy_models.solvers.lshaped.variables import Variables
from mpisppy_models.solvers.plan_search import HALF, SMALL_FRACTION, PlanSearch
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.tracker import MethodState, Tracker

# A reduced library misjudges plans by more than this gap, so it gets little effort.
_REDUCED_GAP, _REDUCED_NODES, _REDUCED_SHARE_OF_TIME = 3e-4, 400, 0.25
_ROUGH_GAP = 2e-4  # about what rough passes understate
_RELAXATION_PASSES = 30  # for each gap, and one more for every four variables
_GOOD_PLAN_GAP = 2e-3  # within it, the tree finds a better plan as soon as a dive does
_ROOT_DIVE_STAGES, _TREE_DIVE_STAGES, _REPAIR_PASSES = 4, 8, 10
_PASSES_PER_DIVE = 16  # the tree's first stretch costs as much as a dive, and each is half as long again
_FLIPS_AT_A_TIME = 100


def search(
    run: Run,
    listener: Callable[[Answer], None] = lambda _: None,
    suggestions: Callable[[], Query | None] = lambda: None,
    node_limit: float = np.inf,
) -> Floats | None:
    """Collective. The root leads, and gets the relaxation's best point; plans and bounds go to its tracker.

    Every rank's `listener` sees each pass. `suggestions` are plans from elsewhere, as in `CutLoop`.
    """
    tracker, comm = run.tracker, run.comm
    saved = run.memory.state() or {}
    groups = saved["groups"].astype(int) if "groups" in saved else None
    start, groups = comm.broadcast((_first_point(run), groups) if comm.is_root else None)
    searches: list[_Search] = []

    def heard(answer: Answer) -> None:
        listener(answer)
        if comm.is_root:
            _record(tracker, answer)

    def lead() -> None:
        searches.append(_Search(run, oracle, survey, suggestions, saved))
        if searches[0].solve(node_limit) and not tracker.finished and tracker.best is not None:
            # The first pass set the master's scale, and penalties can make that far too coarse.
            _Search(run, oracle, survey, suggestions, {}, max(abs(tracker.objective), 1.0)).solve(node_limit)

    with contextlib.suppress(Stopped):
        own = ScenarioOracle(run.evaluator(), run.strategy.lshaped, groups)
        oracle, survey = LeadingOracle(own, heard), own.survey(start)
        heard(survey.answer)
        oracle.lead(lead)
    return searches[0].best.centre if searches else None


def _first_point(run: Run) -> Floats:
    point = None
    if run.strategy.lshaped.expected_value_start:
        best = run.tracker.best
        point = best.point if best else expected_value_point(run.problem, run.tracker.should_stop)
    return run.problem.all_open() if point is None else point


def _record(tracker: Tracker, answer: Answer) -> None:
    tracker.iterations += 1
    tracker.offer_plan(answer.evaluation, answer.query.proposer)
    blamed = [*tracker.infeasible_scenarios, *(cut.scenario for cut in answer.feasibility_cuts)]
    tracker.infeasible_scenarios = list(dict.fromkeys(blamed))
    tracker.report()


class _Search:
    """The root's work with one master."""

    def __init__(
        self,
        run: Run,
        oracle: Oracle,
        survey: Survey,
        suggestions: Callable[[], Query | None],
        saved: MethodState,
        objective_size: float | None = None,
    ) -> None:
        tracker, strategy, self._resumed = run.tracker, run.strategy.lshaped, "cuts" in saved
        warm = self._resumed or run.memory.pseudocosts is not None
        self._run, self._problem, self._tracker, self._strategy = run, run.problem, tracker, strategy
        self._survey, self._has_good_plan = survey, warm and tracker.best is not None
        master = Master(Variables(survey, objective_size), tracker, strategy)
        if self._resumed:
            master.pool.restore(saved["cuts"], saved["targets"])
        master.pool.learn(survey.answer, tracker.objective)
        run.memory.method_state = master.pool.saved  # The tree is cheap to grow again from its cuts.
        self._loop = loop = CutLoop(oracle, master, tracker, strategy, suggestions)
        self._plans = PlanSearch(run.problem, lambda plan: loop.evaluate(plan).evaluation)
        self.best = strategy.stabilisation(survey.answer.query.point)

    def solve(self, node_limit: float) -> bool:
        """Returns whether the tree was searched to its end."""
        if self._strategy.failure_group_cuts and not self._resumed:
            self._cut_failure_groups()
        if self._problem.first.integer.any():
            self._relax_and_round()
        else:
            self._descend()
        return self._branch(node_limit)

    def _cut_failure_groups(self) -> None:
        """A cut from the duals is exact when a whole group is left out. A sum of its members' marginals is not."""
        for group in self._problem.failure_groups:
            point = self._problem.all_open()
            point[group] = self._problem.first.lower[group]
            self._loop.estimate(point)

    def _descend(self) -> None:
        """With no integers, the relaxation is the problem."""
        tracker, loop, best = self._tracker, self._loop, self.best
        if (self._strategy.reduced_library or self._strategy.pilot_gap) and not self._resumed:
            plan = self._solve_fewer_scenarios()
            best.centre = best.centre if plan is None else plan
            best.value = loop.master.relaxed_value(loop.estimate(best.centre))
        elif tracker.best is not None:
            best.centre, best.value = tracker.best.point, tracker.objective
        loop.make_bounded(best.centre)
        if loop.stride > 1:
            tracker.phase = "relaxation"
            loop.converge(best, _ROUGH_GAP, _RELAXATION_PASSES, proves=True)
            loop.stride, best.value = 1, loop.master.relaxed_value(loop.evaluate(best.centre))
        tracker.phase = "cutting"
        loop.converge(best, 0.0, proves=True)

    def _relax_and_round(self) -> None:
        """Solves the relaxation ever more tightly, and looks for a plan after each stage."""
        tracker, loop, strategy = self._tracker, self._loop, self._strategy
        loop.make_bounded(self.best.centre)
        if strategy.reduced_library and not self._has_good_plan:
            plan = self._solve_fewer_scenarios()
            if plan is not None and loop.evaluate(plan).evaluation is None:
                polish(loop, plan, _GOOD_PLAN_GAP, _REPAIR_PASSES)  # The whole library has worse cases.
            self._has_good_plan = plan is not None and tracker.best is not None
        # With integer recourse a plan is dear to evaluate, so the tree takes them in the order of their bounds.
        dives = strategy.dives and not self._has_good_plan and not self._problem.recourse.integer.any()
        for gap in strategy.relaxation_gaps[self._has_good_plan :]:
            if (root := self._relax(gap)) is None:
                break  # HiGHS may have failed on the relaxation, but not once the tree has fixed some integers.
            if not self._round(SMALL_FRACTION) and dives:
                dive(loop, root.point, gap / 2, _ROOT_DIVE_STAGES)
        for gap in strategy.covered_gaps:
            loop.covers = True
            if self._relax(gap) is None:
                break
            self._round(HALF)  # Covers already charge a decision for most of its price.

    def _relax(self, gap: float) -> Proposal | None:
        """The relaxation's solution, or None if there is none or the solve is over."""
        tracker, loop = self._tracker, self._loop
        tracker.phase = "relaxation"
        loop.tightener.tighten_if_due(tracker)
        self.best.value = np.inf  # Tightening and covers change the relaxation.
        passes = _RELAXATION_PASSES + len(self.best.centre) // 4 if gap else np.inf
        root = loop.converge(self.best, gap, passes, proves=True)
        tracker.phase = "rounding"
        return None if tracker.finished else root

    def _round(self, fraction: float) -> bool:
        """Returns whether any rounding so far has been feasible."""
        if self._strategy.rounding:
            self._plans.round(self.best.centre, [fraction])
        return self._plans.best is not None

    def _branch(self, node_limit: float) -> bool:
        """Taking the best bound first reaches few plans in a large tree, so heuristics run between stretches."""
        tracker, loop, strategy, memory = self._tracker, self._loop, self._strategy, self._run.memory
        if memory.pseudocosts is None:
            memory.pseudocosts = np.zeros((2, 2, len(self.best.centre)))
        tree, loop.stride = Tree(loop, memory.pseudocosts), 1
        flips = self._plans.flips(self.best.centre) if strategy.flips else iter(())
        nodes = _PASSES_PER_DIVE * max(strategy.nodes_per_pass, 1)
        while not tracker.finished and tree.nodes < node_limit:
            tracker.phase = "rounding"
            self._plans.keep(tracker.best)
            for _ in itertools.islice(flips, _FLIPS_AT_A_TIME):
                if tracker.finished:
                    break
            tracker.phase = "search"
            if tree.search(min(nodes, node_limit)):
                return True
            if strategy.dives and tracker.gap > _GOOD_PLAN_GAP and tree.can_afford_a_dive:
                dive(loop, tree.latest_point, _GOOD_PLAN_GAP / 4, _TREE_DIVE_STAGES)
            nodes = nodes * 3 // 2
        return False

    def _solve_fewer_scenarios(self) -> Floats | None:
        """Solves the reduced library or the pilot scenario. Returns its plan, and takes its centre."""
        problem, gap, tracker = self._survey.reduced_library, _REDUCED_GAP, self._tracker
        if (
            problem is None
        ):  # The first steps are long, and take most pivots. One scenario can take them for all.
            problem, gap = self._problem.subset(np.zeros(1, dtype=int), np.ones(1)), self._strategy.pilot_gap
        tracker.phase = "sample"
        run = self._run.preliminary(max(tracker.settings.gap, gap), problem, _REDUCED_SHARE_OF_TIME)
        strategy = run.strategy.changed("lshaped.reduced_library", 0).changed("lshaped.pilot_gap", 0.0)
        try:
            centre = search(replace(run, strategy=strategy), node_limit=_REDUCED_NODES)
        except (InputError, SolverError):
            return None  # Some scenarios alone may have no lowest cost, where all together have one.
        self.best.centre = self.best.centre if centre is None else centre
        return None if run.tracker.best is None else run.tracker.best.point
