"""The compiled kernel against SciPy's HiGHS, on random programs that are built here."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from mpisppy_models.base.errors import InputError, SolverError, Stopped
from mpisppy_models.lp.highs import Program, Status
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.problem.linear_model import Column, LinearModel, Row, Uncertain
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.stages import ParameterTable, split_stages
from mpisppy_models.recourse import highs, solver
from mpisppy_models.recourse.kernel.cache import loader
from mpisppy_models.recourse.kernel.solver import KernelSolver
from mpisppy_models.recourse.starts import Starts
from mpisppy_models.recourse.strategy import RecourseStrategy

COUNT, FIRST = 12, 3
KINDS = (
    "boxed",
    "degenerate",
    "infeasible",
    "badly scaled",
    "unbounded columns",
    "huge limits",
    "matrix",
    "limits",
)


class Case:
    """Dense arrays [scenario, ...] over the first stage's columns and then the recourse's."""

    def __init__(self, kind, seed):
        rng = np.random.default_rng([KINDS.index(kind), seed])
        m, n = rng.integers(2, 16), FIRST + rng.integers(4, 28)

        def drawn(low, high, *shape, varying=0.4):
            values = rng.uniform(low, high, (COUNT, *shape))
            values = np.where(rng.random(shape) < varying, values, values[0])
            return values.round() if kind == "degenerate" else values

        moves = np.where(np.arange(n) < FIRST, 0.3, 0.2 * (kind == "matrix"))
        self.matrix = drawn(-2, 2, m, n, varying=moves) * (rng.random((m, n)) < 0.4)
        if kind == "limits":  # Most rows hold one recourse column, and some of them the same one.
            self.matrix[:, m // 3 :, FIRST:] = 0
            signs = rng.choice([-2, 0.5], m)
            self.matrix[:, np.arange(m), rng.integers(FIRST, FIRST + 4, m)] = signs
        else:
            self.matrix[:, np.arange(m), rng.integers(FIRST, n, m)] = 1
        self.cost, inside = drawn(-1, 2, n), drawn(0, 2, n)
        self.lower, self.upper = inside - drawn(0, 2, n), inside + drawn(0, 2, n)
        self.lower[:, :FIRST], self.upper[:, :FIRST], inside[:, :FIRST] = 0, 1, 0.5
        # The first recourse column is open only as far as the first decision is.
        self.lower[:, FIRST], self.upper[:, FIRST] = 0, 2 * inside[:, FIRST] + 1
        middle = np.einsum("smn,sn->sm", self.matrix, inside)
        middle += drawn(-3, 3, m) * (kind == "infeasible")
        sense = rng.integers(4, size=m)
        self.row_lower = np.where(sense == 1, -np.inf, middle - (sense == 3))
        self.row_upper = np.where(sense == 2, np.inf, middle)
        if kind in ("unbounded columns", "huge limits"):
            # Costs that some duals price out keep the program bounded.
            duals = drawn(0, 1, m) * np.choose(sense, [-1, -1, 1, 1])
            side = np.where(np.arange(n) > FIRST, rng.integers(4, size=n), 3)
            self.cost = np.einsum("sm,smn->sn", duals, self.matrix) + drawn(0, 1, n) * np.choose(
                side, [0, 1, -1, -1]
            )
            self.upper[:, side <= 1], self.lower[:, side % 2 == 0] = np.inf, -np.inf
        spread = 4 * (kind == "badly scaled")
        self.problem = self._compiled(
            *(10 ** rng.uniform(-spread, spread, k) for k in (m, n)), kind == "huge limits"
        )

    def _compiled(self, rows, units, huge):
        parameters, units[:FIRST] = [], 1

        def number(values):
            values = np.clip(values, -1e20, 1e20) if huge else values
            if (values == values[0]).all():
                return float(values[0])
            parameters.append(values)
            return Uncertain(0.0, 1.0, len(parameters) - 1)

        model, keys = LinearModel(), [("x", j) for j in range(len(units))]
        for j, (key, unit) in enumerate(zip(keys, units, strict=True)):
            bounds = (number(side[:, j] * unit) for side in (self.lower, self.upper))
            model.columns[key] = Column(*bounds, j == 0, number(self.cost[:, j] / unit))
        for i, unit in enumerate(rows):
            used = np.flatnonzero(self.matrix[:, i].any(axis=0))
            entries = {keys[j]: number(self.matrix[:, i, j] * unit / units[j]) for j in used}
            model.rows["r", i] = Row(
                *(number(side[:, i] * unit) for side in (self.row_lower, self.row_upper)), entries
            )
        capacity = model.columns[keys[FIRST]].upper
        closing = capacity._replace(coefficient=-1.0) if isinstance(capacity, Uncertain) else -capacity
        model.rows["switch", 0] = Row(-np.inf, 0, {keys[FIRST]: 1.0, keys[0]: closing})
        table, probability = np.array(parameters), np.full(COUNT, 1 / COUNT)
        stages = split_stages(model, FIRST, ParameterTable(lambda s: table[:, s], COUNT))
        exposure = Exposure.build(probability, np.zeros(COUNT), [], [], [], 0)
        return Problem(*stages, lambda s: table[:, s], None, list("abcdefghijkl"), probability, exposure)

    def costs_at(self, point):
        """Infinite where infeasible."""
        costs = []
        for s in range(COUNT):
            lower, upper = self.lower[s].copy(), self.upper[s].copy()
            lower[:FIRST] = upper[:FIRST] = point
            upper[FIRST] *= point[0]
            rows = LinearConstraint(self.matrix[s], self.row_lower[s], self.row_upper[s])
            found = milp(
                self.cost[s], constraints=rows, bounds=Bounds(lower, upper), options={"presolve": False}
            )
            assert found.status in (0, 2)
            costs.append(found.fun if found.status == 0 else np.inf)
        return np.array(costs) - self.problem.first.cost_of(point)


ALWAYS_KERNEL = RecourseStrategy(kernel=True, kernel_delay=0, waits_for_kernel=True, batch=COUNT)


def kernel_for(problem, should_stop=lambda: False, own_starts=False):
    starts = Starts(sum(problem.recourse.matrix.shape), -1 if own_starts else 1000)
    return KernelSolver(problem, loader.wait(), should_stop, starts)


@pytest.mark.parametrize("own_starts", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_costs_and_cuts_agree_with_highs(kind, own_starts):
    everyone, verdicts = np.arange(COUNT), []
    for seed in range(5 * own_starts, 5 * own_starts + 5):
        case = Case(kind, seed)
        kernel = kernel_for(case.problem, own_starts=own_starts)
        points = [np.full(FIRST, 0.5), np.array([1, 0.4, 0.6]), np.array([0, 0.7, 0.5])]
        truths = [case.costs_at(point) for point in points]
        for point, truth in zip(points, truths, strict=True):
            solved, failed = kernel.solve(everyone, case.problem.parameters(everyone), point, True)
            settled = ~np.isin(everyone, failed)
            verdicts += np.where(settled, np.where(solved.exact, "optimal", "infeasible"), "failed").tolist()
            assert (solved.exact == np.isfinite(truth))[settled].all()
            assert solved.costs[solved.exact] == pytest.approx(truth[solved.exact], rel=1e-7, abs=1e-7)
            at_point = solved.constant + solved.slope @ point
            assert at_point[solved.exact] == pytest.approx(truth[solved.exact], rel=1e-7, abs=1e-7)
            assert {cut.scenario for cut in solved.feasibility_cuts} == set(everyone[settled & ~solved.exact])
            for other, other_truth in zip(points, truths, strict=True):
                assert (solved.constant + solved.slope @ other <= other_truth + 1e-6)[settled].all()
                for cut in solved.feasibility_cuts:
                    assert cut.constant + cut.slope @ point > 0
                    assert cut.constant + cut.slope @ other <= 1e-7 or other_truth[cut.scenario] == np.inf
    assert verdicts.count("failed") <= 0.05 * len(verdicts)
    assert ("infeasible" if kind == "infeasible" else "optimal") in verdicts


def test_a_damaged_inverse_changes_no_answer():
    case, everyone, point = Case("boxed", 1), np.arange(COUNT), np.full(FIRST, 0.5)
    kernel, truth = kernel_for(case.problem), case.costs_at(point)
    for damage in (1.0, 1.001, -3.0, np.nan):
        kernel._state.inverse[:] *= damage
        kernel._state.transposed[:] *= damage
        solved, failed = kernel.solve(everyone, case.problem.parameters(everyone), point, True)
        assert not len(failed)
        assert solved.costs == pytest.approx(truth, rel=1e-8)


def test_highs_takes_over_where_the_kernel_fails(monkeypatch):
    case, everyone, point = Case("boxed", 3), np.arange(COUNT), np.full(FIRST, 0.5)
    real = KernelSolver.solve

    def failing_on_some(*arguments):
        solved, _ = real(*arguments)
        solved.costs[::2] = solved.constant[::2] = solved.solutions[::2] = np.nan
        solved.exact[::2] = False
        return solved, everyone[::2]

    monkeypatch.setattr(KernelSolver, "solve", failing_on_some)
    solved = solver.RecourseSolver(case.problem, strategy=ALWAYS_KERNEL).solve(
        everyone, case.problem.parameters(everyone), point
    )
    assert np.where(solved.exact, solved.costs, np.inf) == pytest.approx(case.costs_at(point), rel=1e-7)
    assert solved.exact.all()
    assert np.isfinite(solved.solutions).all()
    assert np.isfinite(solved.constant).all()


def test_a_scenario_with_no_lowest_cost_is_reported():
    case = Case("boxed", 0)
    case.matrix[:, :, -1], case.upper[:, -1], case.cost[:, -1] = (
        0,
        np.inf,
        np.where(np.arange(COUNT) == 4, -1, 1),
    )
    case.row_lower[:], case.row_upper[:] = -100, 100
    problem, everyone = case._compiled(*map(np.ones, case.matrix.shape[1:]), False), np.arange(COUNT)
    with pytest.raises(InputError, match="'e' has no lowest cost"):
        solver.RecourseSolver(problem, strategy=ALWAYS_KERNEL).solve(
            everyone, problem.parameters(everyone), np.full(FIRST, 0.5)
        )


def test_a_scenario_is_not_called_unbounded_on_the_solvers_word(monkeypatch):
    problem, everyone, real = Case("unbounded columns", 0).problem, np.arange(COUNT), Program.solve
    calls = []

    def falsely_unbounded(program, **limits):
        calls.append(True)
        # The first try and every rescue fail, and only the search for a ray is answered.
        return Status.UNBOUNDED if len(calls) <= 1 + len(highs._RESCUES) else real(program, **limits)

    monkeypatch.setattr(Program, "solve", falsely_unbounded)
    with pytest.raises(SolverError, match="no answer for scenario 'a'"):
        solver.RecourseSolver(problem).solve(
            everyone[:1], problem.parameters(everyone[:1]), np.full(FIRST, 0.5)
        )


def test_a_stop_is_heard_within_a_batch():
    problem, asked = Case("boxed", 1).problem, []
    kernel = kernel_for(problem, lambda: asked.append(True) or len(asked) > 1)
    scenarios = np.arange(200_000) % COUNT
    with pytest.raises(Stopped):
        kernel.solve(scenarios, problem.parameters(scenarios), np.full(FIRST, 0.5), False)
