"""What more storage is worth, and the effect of shortage penalties and corridor caps."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.scenario_data import ScenarioData
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.presentation.formatting import listed, number, with_share
from straitwise.studies.case import Case
from straitwise.studies.designs import NetworkDesigns
from straitwise.studies.figures import draw_sensitivity
from straitwise.studies.request import Request
from straitwise.studies.result import StudySolution
from straitwise.studies.runner import StudyRunner

Site = tuple[int, int]  # node, commodity
COLUMNS = ["node", "commodity", "value", "storage", "stock", "demand", "step", "unit"]
PENALTY_FACTORS = (0.5, 0.8, 1.0, 1.25, 2.0)
CAP_STEPS = (-0.2, -0.1, 0.0, 0.1, 0.2)
_EFFECTS = ["objective", "change", "arcs", "stock", "design_changes", "status"]


def investigate(base: Case, runner: StudyRunner, request: Request) -> StudySolution:
    best = runner.optimum("the plan as things stand", base)
    storage, penalties, caps = (
        _storage(base, best, runner),
        _penalties(base, best, runner),
        _caps(base, best, runner),
    )
    return StudySolution(
        finding=[
            _about_storage(storage, base.instance.network.currency),
            _about_penalties(penalties, best.objective),
            _about_caps(caps, best.objective),
            f"Each figure is the optimum with that one change, against an objective of "
            f"{number(best.objective)} at risk weight {base.risk.weight:g}, alpha {base.risk.alpha:g} and exposure "
            f"scale {base.exposure_scale:g}. The value of storage is net of holding the stock but not of building "
            "the tank, and stock that is used costs only its refill_cost. Values at different "
            "sites may not add up, and later units may be worth less.",
        ],
        tables={
            "sensitivity": ("What one more unit of storage saves", storage),
            "sensitivity_penalties": ("Each shortage penalty, scaled", penalties),
            "sensitivity_caps": ("Each corridor's cap, moved", caps),
        },
        caption="The sites where storage is worth most, and the change in the objective when one shortage "
        "penalty or one corridor cap changes.",
        draw=draw_sensitivity,
    )


def _storage(base: Case, best: Evaluation, runner: StudyRunner) -> pd.DataFrame:
    network = base.instance.network
    demand = ScenarioData(base.instance).largest_demand()
    connected = demand > 0
    for ends in (network.tail, network.head):
        np.logical_or.at(connected, ends, network.listed)
    connected &= np.isfinite(network.storage)
    sites = [(node, commodity) for node, commodity in np.argwhere(connected).tolist()]
    step, value = _steps(network.storage, demand), np.zeros(demand.shape)
    value[connected] = _savings(base, best, sites, step, runner) / step[connected]

    designs = NetworkDesigns(base)
    table, columns = designs.sites(), (value, network.storage, designs.by_site(best.point), demand, step)
    table[COLUMNS[2:7]] = np.column_stack([column.ravel() for column in columns])
    table["unit"] = np.tile(np.array(network.units, dtype=object), len(network.nodes))
    # Only values in one unit are ranked together. They are rounded, so that equal ones keep the instance's order.
    largest = table.groupby("unit").value.transform("max").replace(0, 1)
    rank = np.lexsort((-(table.value / largest).round(7), pd.factorize(table.unit)[0]))
    return table.iloc[rank].reset_index(drop=True)


def _steps(storage: Floats, demand: Floats) -> Floats:
    """[node, commodity]: one unit, but at most a tenth of the site's tanks, as a power of ten.

    A site without tanks is given a tenth of the demand for that purpose. Where demand is 100,000 or more, one unit
    would be lost in the solver's tolerance, and a ten-thousandth of the demand takes its place.
    """
    scale = np.where(demand.any(axis=0), demand.max(axis=0), 100)
    size = np.where(storage > 0, np.maximum(storage, scale / 1e3), scale / 10)
    return 10.0 ** np.floor(np.log10(np.minimum(np.maximum(scale / 1e4, 1), size / 10)) + 1e-9)


def _savings(base: Case, best: Evaluation, sites: list[Site], step: Floats, runner: StudyRunner) -> Floats:
    """[site]: how far the optimum falls with one more `step` of storage there.

    Most sites save nothing, and one solve with more storage at all of them together proves it. While such a
    solve does save something, the sites whose new room it fills are taken out and solved for one by one.
    """
    storage, saved = base.instance.network.storage, dict.fromkeys(sites, 0.0)
    value = dict(zip(base.problem.first.keys, best.point, strict=True))

    def enlarged(group: list[Site]) -> tuple[float, list[Site]]:
        at = tuple(np.transpose(group))
        case = base.changed("storage", at, storage[at] + step[at])
        # A site that had no storage gains a column for its stock.
        start = case.evaluate(np.array([value.get(key, 0.0) for key in case.problem.first.keys]))
        found = runner.solve(case, start=start)
        if found is None or found.objective >= best.objective - runner.tolerance(best.objective):
            return 0.0, []
        stock = NetworkDesigns(case).by_site(found.point)
        return best.objective - found.objective, [
            site for site in group if stock[site] > storage[site]
        ] or group

    while sites and (used := runner.each("more storage everywhere", [sites], enlarged)[0][1]):
        found = runner.each("more storage, site by site", used, lambda site: enlarged([site])[0])
        saved.update(zip(used, found, strict=True))
        sites = [site for site in sites if site not in used]
    return np.array(list(saved.values()))


def _replanned(case: Case, best: Evaluation, runner: StudyRunner, floor: float) -> Evaluation | None:
    """Keeps today's plan unless another is better, so that a tie is not shown as a change."""
    kept = case.evaluate(best.point)
    found = runner.solve(case, start=kept, floor=floor)
    if kept is not None and (
        found is None or kept.objective <= found.objective + runner.tolerance(kept.objective)
    ):
        return kept
    return found


def _effects(base: Case, best: Evaluation, plan: Evaluation | None, runner: StudyRunner) -> list[object]:
    if plan is None:
        return [math.inf, math.inf, math.nan, math.nan, True, "infeasible"]
    designs, change = NetworkDesigns(base), plan.objective - best.objective
    return [
        *(plan.objective, change if abs(change) > runner.tolerance(best.objective) else 0.0),
        *(designs.sizes(plan.point)[name] for name in ("arcs", "stock")),
        *(bool(designs.differ(plan.point, best.point).any()), "feasible"),
    ]


def _penalties(base: Case, best: Evaluation, runner: StudyRunner) -> pd.DataFrame:
    network = base.instance.network

    def row(task: tuple[int, float]) -> list[object]:
        commodity, factor = task
        penalty = factor * network.shortage_penalty[commodity]
        plan: Evaluation | None = best
        if factor != 1:  # a higher penalty cannot lower the optimum
            floor = runner.bound if factor > 1 else -math.inf
            tiers = network.tiers
            tiers = replace(tiers, penalty=np.where(tiers.commodity == commodity, factor, 1) * tiers.penalty)
            case = base.on(replace(base.instance, network=replace(network, tiers=tiers)))
            plan = _replanned(case.changed("shortage_penalty", commodity, penalty), best, runner, floor)
        short = math.nan
        if plan is not None:
            short = (
                base.outcomes.probability_at(plan.point) @ base.columns.cuts(plan.tallies).total[:, commodity]
            )
        return [network.commodities[commodity], factor, penalty, short, *_effects(base, best, plan, runner)]

    tasks = [
        (commodity, factor) for commodity in range(len(network.commodities)) for factor in PENALTY_FACTORS
    ]
    columns = ["commodity", "factor", "shortage_penalty", "expected_shortage", *_EFFECTS]
    return pd.DataFrame(runner.each("shortage penalties", tasks, row), columns=columns)


def _caps(base: Case, best: Evaluation, runner: StudyRunner) -> pd.DataFrame:
    network = base.instance.network

    def bound_without(corridor: int) -> float:
        if network.max_share[corridor] == 1:
            return runner.bound
        case = base.changed("max_share", corridor, 1.0)
        lifted = runner.run(case, runner.limits, Communicator.alone(), case.evaluate(best.point)).lower_bound
        return -math.inf if lifted is None else lifted

    def row(task: tuple[int, float]) -> list[object]:
        corridor, cap = task
        current = float(network.max_share[corridor])
        plan: Evaluation | None = best
        if cap != current:  # a tighter cap cannot lower the optimum
            floor = runner.bound if cap < current else floors[corridor]
            plan = _replanned(base.changed("max_share", corridor, cap), best, runner, floor)
        return [network.corridors[corridor], cap, current, *_effects(base, best, plan, runner)]

    tasks = [
        (corridor, cap)
        for corridor, now in enumerate(network.max_share.tolist())
        if network.crosses[:, corridor].any()
        for cap in sorted({1.0, *(min(max(round(now + s, 12), 0.0), 1.0) if s else now for s in CAP_STEPS)})
    ]
    floors = runner.each("corridors without their caps", range(len(network.corridors)), bound_without)
    columns = ["corridor", "max_share", "current_max_share", *_EFFECTS]
    return pd.DataFrame(runner.each("corridor caps", tasks, row), columns=columns)


def _about_storage(table: pd.DataFrame, currency: str) -> str:
    useful, sentences = table[table.value > 0], []
    if not len(useful):
        return "More storage would save nothing, at any node and for any commodity."

    def sites(rows: pd.DataFrame) -> str:
        best = rows.head(3).to_dict("records")
        return listed(
            [
                f"{row['commodity']} at {row['node']} ({number(row['value'])}{currency and ' ' + currency})"
                for row in best
            ]
        )

    for unit, alike in useful.groupby("unit", sort=False):
        sentences.append(f"One more {str(unit) or 'unit'} of storage saves most for {sites(alike)}.")
        existing = alike[alike.storage > 0]
        if len(existing) and not existing.head(3).equals(alike.head(3)):
            sentences.append(f"Among sites that already have storage, it saves most for {sites(existing)}.")
    sentences.append(
        f"More storage saves something at {len(useful):,} of the {len(table):,} pairs of node and commodity."
    )
    if (useful.step != 1).any():
        sentences.append(
            "Each saving is measured over a step that suits the site, and then given for one unit."
        )
    return " ".join(sentences)


def _about_penalties(table: pd.DataFrame, objective: float) -> str:
    doubled = table[table.factor == 2].sort_values("change", ascending=False, kind="stable")
    raised = doubled[doubled.change > 0]
    effects = (f"{with_share(row.change, objective)} for {row.commodity}" for _, row in raised.iterrows())
    text = "Doubling any one shortage penalty leaves the objective as it is."
    if len(raised):
        text = f"Doubling one shortage penalty raises the objective by {listed(list(effects))}."
    moving = table.commodity[table.design_changes].unique()
    if not len(moving):
        return f"{text} The plan stays the same with any one penalty from half to double."
    return (
        f"{text} Between half and double, the plan itself depends on the penalty for {listed(list(moving))}."
    )


def _about_caps(table: pd.DataFrame, objective: float) -> str:
    if not len(table):
        return "The instance has no corridors, so there are no caps to vary."
    lifted = table[(table.max_share == 1) & (table.change < 0)].sort_values("change", kind="stable")
    savings = (f"{with_share(-row.change, objective)} for {row.corridor}" for _, row in lifted.iterrows())
    text = "No corridor cap costs anything today: lifting any one of them saves nothing."
    if len(lifted):
        text = f"Lifting one corridor's cap saves {listed(list(savings))}."
    tighter = table[table.max_share < table.current_max_share].groupby("corridor", sort=False).tail(1)
    costs = [
        f"{'every feasible plan' if row.status == 'infeasible' else with_share(row.change, objective)} "
        f"for {row.corridor}"
        for _, row in tighter[tighter.change > 0].iterrows()
    ]
    return f"{text} Lowering one cap by 0.1 costs {listed(costs) or 'nothing'}."
