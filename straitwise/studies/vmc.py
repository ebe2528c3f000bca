"""The value of modelling correlation between corridors (Sharma and Lau):

VMC = the true cost of the plan that is best under independence - the true optimum.
"""

import math
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.scenarios.counterfactual import independence
from mpisppy_models.maritime.scenarios.counterfactual.independence import Independence
from mpisppy_models.maritime.scenarios.counterfactual.library import reweighted
from mpisppy_models.maritime.scenarios.counterfactual.states import CorridorStates, corridor_states
from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.presentation.formatting import counted, listed, number, per_cent, with_share
from straitwise.studies.case import Case
from straitwise.studies.figures import draw_vmc
from straitwise.studies.regret import Misled, misled_plan
from straitwise.studies.request import Request
from straitwise.studies.result import StudySolution
from straitwise.studies.runner import StudyRunner

RHOS = tuple(step / 10 for step in range(11))
GAMMAS = (1.0, 1.5, 2.0, 3.0, 5.0, 8.0, 10.0, 15.0)
COUNTERFACTUALS = ("product", "even_spread")
COLUMNS = [
    *("counterfactual", "correlated", "independent", "independent_design_cost", "vmc", "vmc_percent", "kl"),
    *("correlated_arcs", "independent_arcs", "independent_design"),
]
_ABOUT_CRISES = (
    " Two independent crises overlap until the first of them ends, and each corridor is expected to be disrupted "
    "for as many days as in truth. A rise in prices or freight stays with the corridor whose crisis causes it."
)
Row = dict[str, Any]


def investigate(base: Case, runner: StudyRunner, request: Request) -> StudySolution:
    instance = base.instance
    states, probability = corridor_states(instance), instance.library.probability
    gammas = GAMMAS if 1e-12 < probability @ states.joint < 1 - 1e-12 else GAMMAS[:1]
    weights = [independence.amplified(probability, states.joint, gamma) for gamma in gammas]
    truths = [base.on(reweighted(instance, weight)) for weight in weights]
    best = runner.optimum("the true library", truths[0])
    others = runner.each(
        "amplified joint failures", truths[1:], lambda c: runner.solve(c, start=c.best_of([best]))
    )
    worlds = dict(zip(gammas, zip(truths, [best, *filter(None, others)], strict=True), strict=True))

    @cache
    def view(kind: str, gamma: float) -> Independence:
        truth = worlds[gamma][0].instance
        return (
            independence.product(truth, states, request.seed)
            if kind == "product"
            else independence.even_spread(truth, states)
        )

    def row(kind: str, gamma: float, rho: float, found: Misled | None) -> Row:
        settings = {
            "counterfactual": kind,
            "gamma": gamma,
            "rho": rho,
            "kl": view(kind, gamma).divergence(rho),
        }
        return settings | _figures(worlds[gamma][1], found, len(instance.network.arcs))

    def measure(task: tuple[str, float, float]) -> Row:
        kind, gamma, rho = task
        wrong = view(kind, gamma)
        blend = None if rho else lambda share: base.on(wrong.at(share))
        return row(*task, misled_plan(runner, base.on(wrong.at(rho)), *worlds[gamma], blend))

    def without_solving(kind: str, rho: float) -> Row:
        """At either end, or between them if one plan is optimal at both and so for every mixture of them."""
        start, end = starts[kind], row(kind, 1.0, rho, Misled(best, best))
        if rho in (0, 1):
            return end if rho else start
        return start | {
            "rho": rho,
            "kl": end["kl"],
            "independent": (1 - rho) * start["independent"] + rho * start["correlated"],
        }

    tasks = [(kind, gamma, 0.0) for kind in COUNTERFACTUALS for gamma in gammas]
    amplified = runner.each("plans that assume independence", tasks, measure)
    starts = dict(zip(COUNTERFACTUALS, amplified[:: len(gammas)], strict=True))
    unsettled = [kind for kind, start in starts.items() if start["vmc"] != 0]
    tasks = [(kind, 1.0, rho) for kind in unsettled for rho in RHOS[1:-1]]
    solved = dict(zip(tasks, runner.each("from independence to the truth", tasks, measure), strict=True))
    interpolated = [
        solved.get((kind, 1.0, rho)) or without_solving(kind, rho) for kind in starts for rho in RHOS
    ]

    main = pd.DataFrame(list(starts.values()), columns=COLUMNS)
    by_rho = pd.DataFrame(interpolated, columns=[COLUMNS[0], "rho", *COLUMNS[1:]])
    by_gamma = pd.DataFrame(amplified, columns=[COLUMNS[0], "gamma", *COLUMNS[1:]])
    joint = [(p @ states.joint, independence.joint_if_independent(p, states.hit)) for p in weights]
    repeated = np.tile(np.array(joint, dtype=float), (len(starts), 1))
    by_gamma = by_gamma.assign(joint_correlated=repeated[:, 0], joint_independent=repeated[:, 1])
    corridors = {
        "corridor": pd.Series(instance.network.corridors, dtype=object),
        "states": [int(np.count_nonzero(marginal)) for marginal in states.marginals(probability)[:-1]],
        "probability_hit": probability @ states.hit,
    }
    tolerance = runner.tolerance(best.objective)
    details = [_about_even_spread(view("even_spread", 1.0), main.iloc[1], tolerance)]
    if states.varying(probability).sum() >= 2:
        details.insert(0, _about_product(view("product", 1.0), states, instance))
        details.append(_about_stress(by_rho, by_gamma, runner))
    return StudySolution(
        finding=[
            _verdict(instance, states, main.iloc[0], tolerance),
            *details,
            "All costs here are risk-neutral, with fixed probabilities. If several plans are best under "
            "independence, the one that does best in the true library counts.",
        ],
        tables={
            "vmc": ("The cost of assuming independence, under each counterfactual", main),
            "vmc_rho": ("From independence (rho 0) to the true library (rho 1)", by_rho),
            "vmc_gamma": ("With joint failures made gamma times as likely, before rescaling", by_gamma),
            "vmc_corridors": ("Each corridor on its own", pd.DataFrame(corridors)),
        },
        caption="The cost of ignoring correlation and the distance from the true distribution, as the "
        "planner's belief moves towards the truth (left) and as joint failures are amplified (right).",
        draw=draw_vmc,
    )


def _figures(best: Evaluation, found: Misled | None, arcs: int) -> Row:
    row: Row = {"correlated": best.objective, "correlated_arcs": round(best.point[:arcs].sum())}
    if found is None:
        return row | {"vmc": math.nan, "independent_design": "none exists"}
    # Within the gap, the other plan may prove the better one in truth too.
    optimum = min(best.objective, found.true_cost)
    return row | {
        "correlated": optimum,
        "independent": found.planned.objective,
        "independent_design_cost": found.true_cost,
        "vmc": found.true_cost - optimum,
        "vmc_percent": per_cent(found.true_cost - optimum, optimum),
        "independent_arcs": round(found.planned.point[:arcs].sum()),
        "independent_design": "infeasible" if found.actual is None else "feasible",
    }


def _verdict(instance: Instance, states: CorridorStates, row: pd.Series, tolerance: float) -> str:
    varying = states.varying(instance.library.probability)
    if varying.sum() < 2:
        reason = (
            "fewer than two corridors vary between scenarios" if len(varying) > 1 else "it has no corridors"
        )
        return (
            f"This instance has no correlation between corridors to model: {reason}. Its value (VMC) is zero."
        )
    if row.independent_design == "none exists":
        return (
            "If the corridors failed independently there would be no feasible plan: some combination of "
            "their states, which never happens in the true library, breaks a shortage limit. The true library "
            f"has a plan, at an expected cost of {number(row.correlated)}. Here correlation cannot be ignored."
        )
    if row.vmc > tolerance:
        return (
            f"Assuming that corridors fail independently costs {with_share(row.vmc, row.correlated)}: that plan's "
            f"true expected cost is {number(row.independent_design_cost)}, against {number(row.correlated)} for "
            "the best. That is the value of modelling correlation (VMC)."
        )
    return (
        "The value of modelling correlation (VMC) is zero: the best plan for independent corridors is also "
        f"best for the true library. It would be expected to cost {number(row.independent)} if they were "
        f"independent, and truly costs {number(row.correlated)}."
    )


def _about_product(view: Independence, states: CorridorStates, instance: Instance) -> str:
    varying = states.varying(instance.library.probability)
    names = [*instance.network.corridors, "everything outside the corridors"]
    parts = listed([name for name, varies in zip(names, varying, strict=True) if varies], most=8)
    size = counted(len(np.unique(view.instance.library.events[view.assumed > 0])), "combination")
    how = f"with {size}" if view.complete else f"sampled at {size}, so the plan and its VMC depend on --seed"
    return (
        f"This compares the library with the product of the separate distributions of {parts}, "
        f"{how}. The library's KL divergence from that product is {view.divergence():.4f}, where 0 means "
        "independence."
    ) + _ABOUT_CRISES * (instance.library.crisis is not None)


def _about_even_spread(view: Independence, row: pd.Series, tolerance: float) -> str:
    value = with_share(row.vmc, row.correlated) if row.vmc > tolerance else "zero"
    caveat = " Some sets of corridors are hit in no scenario, so the others share their probability."
    return (
        "The paper's counterfactual keeps the same scenarios, and spreads probability evenly among those in "
        f"which the same corridors are hit. Under it the VMC is {value}, and the KL divergence {row.kl:.4f}. "
        f"It also changes how severe each corridor's failures are, so it does not measure correlation alone."
        f"{'' if view.complete else caveat}"
    )


def _about_stress(by_rho: pd.DataFrame, by_gamma: pd.DataFrame, runner: StudyRunner) -> str:
    sentences = []
    own = by_rho[by_rho.counterfactual == "product"]
    costly = own[~(own.vmc <= own.correlated.map(runner.tolerance))]
    if len(costly):
        enough = own.rho[own.rho > costly.rho.max()].min()
        weight = "all the weight" if enough == 1 else f"a weight of {enough:g} or more"
        sentences.append(
            f"Blended with the product (rho), the true library needs {weight} to give the best plan."
        )
    first, last = by_gamma.iloc[0], by_gamma.iloc[-1]
    sentences.append(
        f"Two or more corridors lose capacity together with probability {first.joint_correlated:.3f}, against "
        f"{first.joint_independent:.3f} if they were independent."
    )
    if last.gamma == 1:
        return " ".join([*sentences, "Amplifying those scenarios would change nothing, so it was not tried."])
    positive = by_gamma[by_gamma.vmc > by_gamma.correlated.map(runner.tolerance)]
    sentences.append(
        f"Amplifying those scenarios by up to {last.gamma:g} raises these to {last.joint_correlated:.3f} and "
        f"{last.joint_independent:.3f}."
    )
    if len(positive):
        peak = positive.iloc[int(positive.vmc.to_numpy().argmax())]
        sentences.append(
            f"The largest VMC along the way is {with_share(peak.vmc, peak.correlated)}, at gamma {peak.gamma:g} "
            f"under the {'product' if peak.counterfactual == 'product' else 'even spread'}."
        )
    elif by_gamma.vmc.notna().all():
        sentences.append("The VMC stays zero throughout, under both counterfactuals.")
    return " ".join(sentences)
