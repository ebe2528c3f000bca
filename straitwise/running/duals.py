"""The table `duals.csv`."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mpisppy_models.base.errors import Stopped
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.layout import share_of
from mpisppy_models.problem.linear_model import label
from mpisppy_models.problem.risk_inside import with_risk_inside
from mpisppy_models.recourse.duals import dual_keys, scenario_duals
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers.settings import Settings
from straitwise.sources.base import Source

_OF_INTEGERS = (
    "The second stage has integer variables. Its duals are those with each held at its optimal value."
)
_OF_CRISES = (
    "The endings of a crisis share their decisions, so duals.csv has the duals of each crisis as a whole: of its "
    "risk-weighted cost, given that it begins."
)
_TOO_LATE = "There was no time left for the duals. `evaluate --duals` gives them for this plan."


def duals_table(
    source: Source, best: Evaluation, settings: Settings, comm: Communicator, should_stop: Callable[[], bool]
) -> tuple[pd.DataFrame | None, list[str]]:
    """Collective. Each scenario's duals under the plan, in the model's units and sense, and notices on them."""
    problem, notices = source.problem_as_stated, []
    if problem.endings is not None:
        problem, notices = with_risk_inside(problem, problem.endings, settings.risk), [_OF_CRISES]
    notices += [_OF_INTEGERS] * bool(problem.recourse.integer.any())
    own, labels = (
        np.arange(problem.n_scenarios)[share_of(comm.rank, comm.size)],
        list(map(label, dual_keys(problem))),
    )
    duals = np.zeros((problem.n_scenarios, len(labels)))
    try:
        for group, found in comm.agreed(
            lambda: list(scenario_duals(problem, best.point, own, best.solutions, should_stop))
        ):
            duals[group] = 0.0 - found if source.maximises else found
    except Stopped:
        return None, [_TOO_LATE]
    scenario, row = np.nonzero(~np.isnan(duals := comm.sum(duals)))
    names, rows = (np.array(list(words), dtype=object) for words in (problem.names, labels))
    return pd.DataFrame(
        {"scenario": names[scenario], "constraint": rows[row], "dual": duals[scenario, row]}
    ), notices
