"""Rules that span rows or tables. Each check names the offenders and the remedy."""

from collections.abc import Mapping, Sequence

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.schema import BARRED, CONTRACTED, CORRIDOR_SEPARATOR
from mpisppy_models.maritime.instance.settings import check_settings, number_setting
from mpisppy_models.objective.exposure import NOISE
from mpisppy_models.tables.findings import Findings, did_you_mean, first_few, listing, quoted
from mpisppy_models.tables.table import Table

MAX_NETWORK_PAIRS = 50_000_000  # nodes or arcs, times commodities or corridors
_ALWAYS_ROUNDING = 0.001
_NEVER_ROUNDING = 0.01


def check_tables(tables: Mapping[str, Table], findings: Findings) -> None:
    """Run every check whose tables could be read."""
    for name, check in (
        ("scenarios", _probabilities_sum_to_one),
        ("arcs", _arcs_join_two_nodes),
        ("arcs", _statuses_are_known),
        ("settings", check_settings),
        ("corridors", _corridors_are_single),
        ("exposure", _deltas_sum_to_zero),
    ):
        if name in tables:
            check(tables[name], findings)
    if "scenarios" in tables and "settings" in tables:
        _days_fit_the_period(tables["scenarios"], tables["settings"], findings)
    if "shortage_tiers" in tables and "commodities" in tables:
        _tiers_fit(tables["shortage_tiers"], tables["commodities"], findings)
    if "scenario_arcs" in tables and "arc_commodities" in tables:
        _overridden_pairs_are_listed(tables["scenario_arcs"], tables["arc_commodities"], findings)


def check_size(names: Mapping[str, Sequence[str]], findings: Findings) -> None:
    """Refuse a network whose dense arrays would not fit in memory."""
    for first, second in (("node", "commodity"), ("arc", "commodity"), ("arc", "corridor")):
        if (pairs := len(names.get(first, ())) * len(names.get(second, ()))) > MAX_NETWORK_PAIRS:
            findings.problems.append(
                f"The network is too large: {pairs:,} pairs of {first} and {second}, where the limit is "
                f"{MAX_NETWORK_PAIRS:,}. Merge some of them."
            )


def given_probabilities(scenarios: Table) -> Floats:
    given = scenarios.numbers["probability"]
    return np.where(np.isnan(given), 1 / len(given), given)


def _probabilities_sum_to_one(scenarios: Table, findings: Findings) -> None:
    if "probability" in scenarios.unreadable:
        return
    probability = given_probabilities(scenarios)
    with np.errstate(over="ignore"):
        total = float(probability.sum())
    error = abs(total - 1)
    if error <= NOISE:
        return
    if error <= _ALWAYS_ROUNDING + NOISE or (
        error <= _NEVER_ROUNDING + NOISE and error < _rounding_allowance(probability) - NOISE
    ):
        findings.notices.append(
            f"{scenarios.label}: the probabilities sum to {total:.10g}. "
            "That is taken as rounding error, and they are rescaled to sum to 1."
        )
        return
    remedy = "Correct them, or leave them all empty to make the scenarios equally likely."
    if (empty := np.isnan(scenarios.numbers["probability"])).any():
        remedy = f"Fill in row {listing(scenarios.rows[empty])}: an empty cell counts as 1/{len(scenarios)}."
    elif abs(total - 100) <= 1:
        remedy = "If they are percentages, write 15% or 0.15 for 15, or call the column 'probability (%)'."
    rows = f"rows {scenarios.rows[0]} to {scenarios.rows[-1]}" if len(scenarios) > 1 else ""
    where = f"{scenarios.label}, {rows}" if rows else scenarios.at(0)
    findings.problems.append(f"{where}: the probabilities sum to {total:.10g}, not 1. {remedy}")


def _rounding_allowance(probability: Floats) -> float:
    """How far a sum can be off when every term is rounded to the decimals that these show."""
    for decimals in range(2, 10):
        if np.allclose(probability, probability.round(decimals), rtol=0, atol=1e-13):
            return len(probability) * 0.5 * 10.0**-decimals
    return 0.0


def _arcs_join_two_nodes(arcs: Table, findings: Findings) -> None:
    findings.problems += arcs.messages(
        arcs.known("from", "to") & (arcs.positions["from"] == arcs.positions["to"]),
        lambda i: (
            f"arc {quoted(arcs.names['arc'][i])} starts and ends at {quoted(arcs.names['to'][i])}. "
            "Change 'from' or 'to'."
        ),
    )


def _statuses_are_known(arcs: Table, findings: Findings) -> None:
    status, words = arcs.names["status"], (CONTRACTED, BARRED)
    if (unknown := status.where(lambda word: word.casefold() not in ("", "open", *words))).any():
        arcs.unreadable.add("status")
        findings.problems += arcs.messages(
            unknown,
            lambda i: (
                f"status is {quoted(status[i])}.{did_you_mean(status[i], words)} "
                f"Use {CONTRACTED} or {BARRED}, or leave it empty."
            ),
        )


def _days_fit_the_period(scenarios: Table, settings: Table, findings: Findings) -> None:
    days, period = scenarios.numbers["days"], number_setting(settings, "period_days")
    if not settings.unreadable and (days > period).any():
        scenarios.unreadable.add("days")
        findings.problems += scenarios.messages(
            days > period,
            lambda i: (
                f"days is {days[i]:g}, and the period has {period:g}. Shorten it, or set period_days in "
                "settings and give supply, demand and capacities for that longer period."
            ),
        )


def _tiers_fit(tiers: Table, commodities: Table, findings: Findings) -> None:
    if tiers.unreadable or not tiers.known("commodity").all():
        return
    commodity, names, penalty = (
        tiers.positions["commodity"],
        tiers.names["commodity"],
        tiers.numbers["penalty"],
    )
    total = np.bincount(commodity, tiers.numbers["share"])

    def too_many(c: int) -> str:
        rows = np.flatnonzero(commodity == c)
        return (
            f"{tiers.label}, row {listing(tiers.rows[rows])}: the shares of {quoted(names[rows[0]])} add up to "
            f"{total[c]:.6g}, which is more than all demand. Give each tier its own slice, so that they add up "
            "to at most 1."
        )

    findings.problems += first_few(tiers.label, np.flatnonzero(total > 1 + NOISE), too_many)
    beyond = commodities.numbers["shortage_penalty"][commodity]
    findings.problems += tiers.messages(
        penalty > beyond,
        lambda i: (
            f"the penalty {penalty[i]:g} is above the shortage_penalty of {quoted(names[i])}, {beyond[i]:g}, "
            f"which is the cost beyond the tiers. Lower the penalty, or raise shortage_penalty in "
            f"{commodities.label}."
        ),
    )


def _corridors_are_single(corridors: Table, findings: Findings) -> None:
    names = corridors.names["corridor"]
    findings.problems += corridors.messages(
        names.where(lambda name: CORRIDOR_SEPARATOR in name),
        lambda i: f"{quoted(names[i])} is several corridors. Give each a row of its own.",
    )


def _deltas_sum_to_zero(exposure: Table, findings: Findings) -> None:
    arcs = exposure.names["arc"]
    if "delta" in exposure.unreadable or not exposure.known("arc").all():
        return  # A misspelt arc also unbalances the right one; one message is enough.
    position = exposure.positions["arc"]
    total = np.bincount(position, weights=exposure.numbers["delta"])

    def describe(arc: int) -> str:
        rows = np.flatnonzero(position == arc)
        return (
            f"{exposure.label}, row {listing(exposure.rows[rows])}: the deltas of arc "
            f"{quoted(arcs[rows[0]])} sum to {total[arc]:.6g}, not 0. "
            "What an arc adds to some families it must take from others."
        )

    findings.problems += first_few(exposure.label, np.flatnonzero(~(np.abs(total) <= NOISE)), describe)


def _overridden_pairs_are_listed(overrides: Table, lanes: Table, findings: Findings) -> None:
    if not len(overrides) or not lanes.known("arc", "commodity").all():
        return
    overridden, listed = (
        (table.positions["arc"].astype(np.int64) << 32) + table.positions["commodity"]
        for table in (overrides, lanes)
    )
    findings.problems += overrides.messages(
        overrides.known("arc", "commodity") & ~np.isin(overridden, listed),
        lambda i: (
            f"arc {quoted(overrides.names['arc'][i])} does not carry "
            f"{quoted(overrides.names['commodity'][i])}. List the pair in {lanes.label}, or delete this row."
        ),
    )
