"""The page for a solve or an evaluation, whatever its source. A source supplies only its `OwnParts`."""

import numpy as np
import pandas as pd

from straitwise.presentation.formatting import amount, counted, precise, rounded_up, share
from straitwise.report import charts
from straitwise.report.decision import OtherFindings
from straitwise.report.gallery import Gallery
from straitwise.report.maritime_sections import maritime_parts
from straitwise.report.model_sections import model_parts
from straitwise.report.page import Block, Notice, Page, Section, settings_table, table_of
from straitwise.results.model_result import ModelResult
from straitwise.results.result import Result

METHODS = {"lshaped": "the L-shaped method", "ph": "progressive hedging", "ef": "the extensive form"}
METHODS |= {"stock-lshaped": "mpi-sppy's own L-shaped method", "stock-ph": "mpi-sppy's own hedging"}
_STOPS = {
    "time_limit": "reached its time limit",
    "iteration_limit": "reached its iteration limit",
    "interrupted": "was interrupted",
}
_EXACT_GAP = 1e-9


def result_page(
    result: Result | ModelResult,
    gallery: Gallery,
    calm: str | None,
    disruption: str | None,
    findings: OtherFindings | None = None,
) -> Page:
    """The decision first, then the source's own sections, the risk and the method."""
    if isinstance(result, Result):
        own = maritime_parts(result, gallery, calm, disruption, findings or OtherFindings())
    else:
        own = model_parts(result, calm, disruption)
    warnings = [str(warning) for warning in getattr(result, "warnings", ())]
    notices = [Notice(str(notice)) for notice in result.notices if notice not in warnings]
    given, stop = result.method == "evaluate", _STOPS.get(result.status, "stopped early")
    if result.objective is not None:
        proof = proof_of(result)
        verdict = proof if given or result.status == "optimal" else Notice(f"The search {stop}. {proof}")
        sections = [
            Section("The plan" if given else "The decision", [*own.decision, verdict, *notices]),
            *own.sections,
            Section("Cost and risk", [*_risk(result, gallery), *own.costs]),
            *_shift(result, gallery),
        ]
    elif result.status == "infeasible":
        title = "This plan is infeasible" if given else "No plan is feasible"
        sections = [Section(title, [*own.decision, *notices])]
    else:
        text = f"The search {stop} before it found a plan. Allow it longer."
        if (bound := getattr(result, _bound(result))) is not None:
            text += f" It proved that no plan does better than {precise(float(bound))}."
        sections = [Section("No plan was found", [text, *notices])]
    return Page(own.title, own.subtitle, [*sections, _method(result, gallery)], own.basis, warnings)


def _bound(result: Result | ModelResult) -> str:
    return "upper_bound" if getattr(result, "sense", "") == "maximize" else "lower_bound"


def _noun(result: Result | ModelResult) -> str:
    return "value" if _bound(result) == "upper_bound" else "cost"


def proof_of(result: Result | ModelResult) -> str:
    """How the plan is judged, and what is proven about it."""
    assert result.objective is not None
    weight, noun = result.settings["risk_weight"], _noun(result)
    measure = f"its average total {noun}"
    if weight:
        worst = f"the worst {share(1 - result.settings['alpha'])} of outcomes"
        measure = f"a risk-weighted {noun}, {share(1 - weight)} on the average and {share(weight)} on {worst}"
    text = f"The plan is judged by {measure}. That comes to {amount(result.objective)}."
    if (extra := getattr(result, "extra_cost", None)) is not None:
        text = f"{text[:-1]}, or {amount(extra)} over calm."
    if result.status == "evaluated":
        return f"{text} It was given and evaluated, not optimised, so a better plan may exist."
    if (bound := getattr(result, _bound(result))) is None:
        return f"{text} Nothing is proven about how much better another plan could be."
    if (saving := abs(result.objective - bound)) <= _EXACT_GAP * abs(result.objective):
        return f"{text} It is proven that no plan does better."
    return f"{text} It is proven that no plan beats that by more than {rounded_up(saving)}."


def _risk(result: Result | ModelResult, gallery: Gallery) -> list[Block]:
    alpha, noun, scenarios = result.settings["alpha"], _noun(result), result.scenarios
    text = (
        f"These {noun}s arise once the scenario is known, so they leave out the {amount(result.first_stage_cost)} "
        f"that is settled before. They average {amount(result.expected_recourse)}. With a chance of at least "
        f"{share(alpha)} they are no worse than {amount(result.var)}, the value at risk (VaR). In the worst "
        f"{share(1 - alpha)} of outcomes they average {amount(result.cvar)}, the conditional value at risk (CVaR)."
    )
    marks = charts.Risk(result.expected_recourse or 0, result.var or 0, result.cvar or 0, noun)
    drawn = scenarios
    if "over_calm" in scenarios and (calm := getattr(result, "calm_cost", None)):
        drawn = scenarios.assign(cost=scenarios["over_calm"]).drop(columns="shortage_cost")
        marks = charts.Risk(marks.mean - calm, marks.var - calm, marks.cvar - calm, "extra cost")
        text += f" The charts show the extra cost, over the calm baseline of {amount(calm)}."
    figures = {
        "scenario_costs": (charts.scenario_costs, f"Scenario {noun}s, with their mean, VaR and CVaR."),
        "cost_exceedance": (charts.exceedance, f"Pick a {noun}, and read off the chance of exceeding it."),
    }
    pictures = [gallery.add(name, draw(drawn, marks), caption) for name, (draw, caption) in figures.items()]
    table = scenarios.sort_values("cost", ascending=noun == "value", kind="stable")
    unlike = ["shortage_quantity", "rationed_quantity", "beyond_tiers_quantity"] * (
        len(set(getattr(result, "units", {}).values())) > 1
    )
    same = ["crisis", "family"] * ("crisis" in table or table["family"].equals(table["scenario"]))
    table = table.drop(columns=["baseline_probability", "detailed", *unlike, *same], errors="ignore")
    table = table.rename(columns={"probability": "chance", "cost": noun})
    formats = {"chance": share, "shortage_depth": share}
    return [
        text,
        pictures,
        table_of(table, "Scenarios, worst first", "scenario_costs.csv", formats, most=100),
    ]


def _shift(result: Result | ModelResult, gallery: Gallery) -> list[Section]:
    scenarios, noun = result.scenarios, _noun(result)
    if not result.shifts_probabilities:
        return []
    weight = np.maximum(scenarios["probability"], 1e-300)  # a family that cannot happen still has a cost
    sums = scenarios.assign(weight=weight, cost=weight * scenarios["cost"]).groupby("family", sort=False)
    families = sums[["baseline_probability", "probability", "cost", "weight"]].sum()
    families["cost"] /= families["weight"]
    families["shift"] = families["probability"] - families["baseline_probability"]
    saving = float((scenarios["baseline_probability"] - scenarios["probability"]) @ scenarios["cost"])
    text = (
        "The input assumes that the plan changes how likely each scenario is. This plan moves "
        f"{amount(50 * families['shift'].abs().sum())} percentage points of probability between scenarios, "
        f"which {'lowers' if saving >= 0 else 'raises'} its average {noun} by {amount(abs(saving))}."
    )
    caption = "The chance with this plan, less the chance in the input."
    if len(families) < len(scenarios):
        caption += " Scenarios are grouped by family."
    if many := len(families) > charts.MOST_BARS:
        caption += f" These are the {charts.MOST_BARS} largest of {len(families):,} changes."
    figure = charts.probability_shift(families, result.expected_recourse or 0, noun)
    picture = gallery.add("probability_shift", figure, caption)
    names = {
        "baseline_probability": "in the input",
        "probability": "with this plan",
        "cost": f"average {noun}",
    }
    rows = families.sort_values("cost", kind="stable")[list(names)].rename(columns=names).reset_index()
    formats = dict.fromkeys(("in the input", "with this plan"), lambda chance: f"{100 * chance:#.4g}%")
    table = table_of(rows, "Chances by family" * many, "scenario_costs.csv", formats)
    return [Section("Effect on the odds", [text, [picture], table] if many else [text, [picture, table]])]


def _method(result: Result | ModelResult, gallery: Gallery) -> Section:
    effort = f"{amount(result.seconds)} seconds on {counted(result.ranks, 'process', 'processes')}"
    if result.method == "evaluate":
        text = f"The plan was evaluated by solving every scenario with it, in {effort}."
    else:
        text = f"The search used {METHODS.get(result.method, result.method)}, and took {effort}."
        text += " The plan's figures come from solving every scenario with it." if result.plan else ""
    trace, bound, pictures = result.trace, _bound(result), []
    if pd.notna(trace[["objective", bound]].to_numpy()).any():
        caption = "The optimum lies between the two lines."
        pictures.append(gallery.add("convergence", charts.bounds(trace, bound), caption))
    if trace["gap"].notna().any():
        caption = f"The distance between them, as a share of the plan's {_noun(result)}."
        pictures.append(gallery.add("gap", charts.gap(trace, result.settings.get("gap")), caption))
    record = {key: getattr(result, key) for key in ("name", "status", "objective", bound, "iterations")}
    record |= {"gap reached": result.gap, **result.settings}
    record |= {"input hash": result.input_hash, "versions": result.versions}
    return Section("How it was solved", [text, pictures, settings_table("Settings and versions", record)])
