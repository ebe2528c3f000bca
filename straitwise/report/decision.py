"""The opening of an instance's report: what to do, what that costs, and what it buys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from straitwise.presentation.formatting import amount, share
from straitwise.report.page import Block, Figures, Findings, Notice
from straitwise.report.planning_sections import changes_blocks, today_blocks
from straitwise.results import advice_wording, wording
from straitwise.results.result import Result


@dataclass
class OtherFindings:
    """What other commands have left in the folder about the same plan."""

    # From `confidence`, by the keys of `wording.chances`: the `estimate`, `low` and `high` on new draws.
    chances: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    level: float = 0.95
    insurance: Sequence[str] = ()  # from `study odds`

    def interval(self, key: str) -> str:
        found = self.chances[key]
        return f"{share(self.level)} interval {share(found['low'])} to {share(found['high'])}"

    def on_new_draws(self, result: Result) -> str:
        """Follows a sentence that gives the chances in the result's own scenarios."""
        parts = [
            f"the chance of {name} is {share(self.chances[key]['estimate'])} ({self.interval(key)})"
            for key, (name, _) in wording.chances(result).items()
            if key in self.chances
        ]
        return f" These chances are in the listed scenarios. On new draws, {' and '.join(parts)}." * bool(
            parts
        )


def headline_blocks(result: Result, findings: OtherFindings | None = None) -> list[Block]:
    """The warnings, the advice in a paragraph, and its headline figures."""
    findings = findings or OtherFindings()
    return [*map(Notice, result.warnings), _advice(result, findings), Figures(_figures(result, findings))]


def decision_blocks(result: Result, findings: OtherFindings) -> list[Block]:
    """The first section of the page, whose header has the warnings."""
    insurance = " ".join((findings.insurance or advice_wording.insurance(result))[:2])
    texts = {
        "Where the gain lies": advice_wording.where_the_gain_lies(result) if result.today else "",
        "The whole plan": wording.action(result) if result.today else "",
        "Cost": _cost(result) if result.calm_cost is None else wording.over_calm(result),
        "Shortage": wording.shortage(result) + findings.on_new_draws(result),
        "Reliance on corridors": wording.reliance(result),
        "Policy limits": advice_wording.limits(result) if len(result.limits) else "",
        "If the odds are wrong": insurance and f"Not part of the advice, but cheap insurance. {insurance}",
    }
    return [
        *headline_blocks(result, findings)[len(result.warnings) :],
        *changes_blocks(result),
        Findings([(heading, text) for heading, text in texts.items() if text]),
        *today_blocks(result),
        Notice(wording.idle_routes(result)),
    ]


def _advice(result: Result, findings: OtherFindings) -> str:
    text = advice_wording.what_to_change(result)
    return text + findings.on_new_draws(result) * ("the chance of" in text)


def chance_figures(result: Result, findings: OtherFindings) -> list[tuple[str, str]]:
    """A chance that was tested on new draws takes the place of the result's own."""
    figures = []
    for key, (name, chance) in wording.chances(result).items():
        if key in findings.chances:
            meaning = f"chance of {name} on new draws; {findings.interval(key)}"
            figures.append((share(findings.chances[key]["estimate"]), meaning))
        else:
            today = (
                f"; today {share(result.today[key])}" if len(result.changes) and key in result.today else ""
            )
            figures.append((share(chance), f"chance of {name}{today}"))
    return figures


def _figures(result: Result, findings: OtherFindings) -> list[tuple[str, str]]:
    routes, today, chances = result.routes, result.today, chance_figures(result, findings)
    stock, currency = [], f", {result.currency}" * bool(result.currency)
    if result.period_days and 0 < len(result.days_of_cover) <= 3:
        stock = [(amount(days), f"days of {name} in stock") for name, days in result.days_of_cover.items()]
    elif (unit := wording.common_unit(result)) is not None:
        stock = [(amount(wording.held(result)["quantity"].sum()), f"{unit or 'units'} of stock")]
    if len(result.changes) and today["status"] == "evaluated":
        once = wording.outlay(result)
        return [
            (amount(result.changes["cost"].sum()), f"more to pay {wording.period(result)}{currency}"),
            *[(amount(once), f"once, to buy the stock{currency}")] * bool(once and once > 0),
            (amount(today["objective"] - result.objective), f"net gain, risk-weighted{currency}"),
            *chances,
            *stock * (len(chances) + len(stock) <= 4),
        ]
    contracted = (f"{routes['active'].sum():,} of {len(routes):,}", "routes contracted")
    costs = [(value, meaning + currency) for value, meaning in cost_figures(result)]
    return [contracted, *stock, *costs, *chances][-7:]


def cost_figures(result: Result) -> list[tuple[str, str]]:
    """The plan's own cost, on average and in the worst outcomes."""
    paid, tail = (result.first_stage_cost or 0) - (result.calm_cost or 0), share(1 - result.settings["alpha"])
    cost = "cost over calm" if result.calm_cost else "total cost"
    return [
        (amount(paid + (result.expected_recourse or 0)), f"{cost} on average"),
        (amount(paid + (result.cvar or 0)), f"{cost} in the worst {tail} of outcomes"),
    ]


def _cost(result: Result) -> str:
    worst = result.scenarios.iloc[int(result.scenarios["cost"].argmax())]
    text = (
        f"Contracts and stock cost {wording.money(result, result.first_stage_cost)} up front. Supply, leftover stock "
        f"and shortages then add {amount(result.expected_recourse)}"
    )
    if len(result.scenarios) == 1:
        return f"{text}."
    return f"{text} on average, and {amount(worst['cost'])} in the dearest scenario, “{worst['scenario']}”."
