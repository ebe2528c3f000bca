"""The page for `confidence`: what a plan costs on scenarios that it has not seen, and what a better one could save."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import pandas as pd

from straitwise.presentation.formatting import amount, counted, precise, rounded_up, share, short_name
from straitwise.report import charts
from straitwise.report.folder import (
    CONFIDENCE_FILE,
    NUMBER,
    inside,
    json_types,
    read_frame,
    require_numbers,
    require_types,
)
from straitwise.report.gallery import Gallery
from straitwise.report.page import Block, Figures, Findings, Notice, Page, Section, settings_table, table_of
from straitwise.results.files import read_summary
from straitwise.results.model_result import ModelResult
from straitwise.results.plan import Plan, without_dust
from straitwise.results.result import Result
from straitwise.results.wording import has_tiers
from straitwise.studies.confidence.result import Confidence

_MOST_OPEN_ROWS = 25
_TABLES = {
    "families": ("family", ["probability", "draws", "infeasible_draws", "mean_cost", "standard_deviation"]),
    "replications": ("status", ["replication", "plan_cost", "best_cost", "lower_bound", "gap"]),
}


def read_confidence(folder: Path) -> Confidence:
    """What `confidence` wrote, once every value that a page relies on has been checked."""
    path = folder / CONFIDENCE_FILE
    defaults = {field.name: field.default for field in fields(Confidence) if field.default is not MISSING}
    record = defaults | read_summary(inside(folder, CONFIDENCE_FILE))
    require_types(record, json_types(Confidence), path)
    require_types(record["settings"], dict.fromkeys(("draws", "replication_size"), NUMBER), path)
    if record["status"] != "infeasible":
        require_types(record, dict.fromkeys(("estimate", "low", "high"), NUMBER), path)
    for name, (text, numbers) in _TABLES.items():
        record[name] = read_frame(folder, f"confidence_{name}.csv", [text], [text, *numbers])
        require_numbers(record[name], numbers, folder / f"confidence_{name}.csv")
    record["plan"] = record["plan"] if isinstance(record.get("plan"), dict) else Plan._of(record, path)
    values: dict[str, Any] = {field.name: record.get(field.name) for field in fields(Confidence)}
    return Confidence(**values)


def chances_on_new_draws(found: Confidence, result: Result) -> dict[str, Mapping[str, float]]:
    """By the keys of `wording.chances`. Empty if another plan was tested."""
    if result.plan is None or not _decisions(found.plan).equals(_decisions(result.plan)):
        return {}
    shortage = "beyond_tiers_chance" if has_tiers(result) else "shortage_chance"
    chances = {
        shortage: found.shortage_chance,
        "rationing_chance": found.rationing_chance,
    }
    for chance in filter(None, chances.values()):
        require_types(chance, dict.fromkeys(("estimate", "low", "high"), NUMBER), Path(CONFIDENCE_FILE))
    return {key: chance for key, chance in chances.items() if chance}


def confidence_page(found: Confidence, gallery: Gallery, result: Result | ModelResult | None) -> Page:
    """`result` is what the rest of the page describes, if anything. The first block can stand alone."""
    shown = result.plan if result else None
    currency, calm_cost = getattr(result, "currency", ""), getattr(result, "calm_cost", None)
    blocks = (
        _infeasible(found)
        if found.status == "infeasible"
        else _estimated(found, gallery, currency, calm_cost)
    )
    tested = _decisions(found.plan)
    if shown is None or not tested.equals(_decisions(shown)):
        blocks[0] = (
            f"The plan that was tested is not the one in the rest of this page. {blocks[0]}"
            if shown
            else blocks[0]
        )
        table = table_of(tested, "The plan that was tested", CONFIDENCE_FILE, most=2000)
        table.open = len(tested) <= _MOST_OPEN_ROWS
        blocks.append(table)
    blocks += [Notice(str(notice)) for notice in found.notices]
    blocks += [
        table_of(getattr(found, name), title, f"confidence_{name}.csv", {"probability": share}, precise)
        for name, title in (("families", "New scenarios by family"), ("replications", "New samples"))
        if len(getattr(found, name))
    ]
    blocks.append(settings_table("Sampling settings", {"input hash": found.input_hash, **found.settings}))
    subtitle = f"Tested on {counted(found.settings['draws'], 'new scenario')}."
    return Page(
        f"How sure is the plan for {short_name(found.instance)}?",
        subtitle,
        [Section("How sure it is", blocks)],
        warnings=list(map(str, found.warnings)),
    )


def _decisions(plan: Plan | dict[str, float]) -> pd.DataFrame:
    if isinstance(plan, Plan):
        stock = without_dust(plan.stock).itertuples(index=False)
        rows: list[tuple[str, Any]] = [(f"contract {arc}", None) for arc in plan.active_arcs]
        rows += [(f"hold {commodity} at {node}", quantity) for node, commodity, quantity in stock]
        rows += [
            (f"build storage for {name} at {node}", size)
            for node, name, size in without_dust(plan.built).values
        ]
        rows += plan.added.items()
    else:
        rows = [(name, value) for name, value in plan.items() if value]
    return pd.DataFrame(rows, columns=["decision", "amount"])


def _infeasible(found: Confidence) -> list[Block]:
    finding, remedy = found._why_infeasible()
    return [f"Do not adopt this plan yet. {finding}", remedy]


def _estimated(found: Confidence, gallery: Gallery, currency: str, calm_cost: float | None) -> list[Block]:
    assert found.estimate is not None and found.low is not None and found.high is not None
    level, span = share(found.level), f"{amount(found.low)} to {amount(found.high)}"
    lead = f"On new scenarios, with {level} confidence, the plan's risk-weighted cost is from {span}"
    lead += f" {currency}." if currency else "."
    numbers = [(amount(found.estimate), "estimated cost"), (span, f"{level} interval")]
    figure = charts.interval(found.low, found.estimate, found.high, found.in_sample_objective)
    pictures = [gallery.add("confidence_cost", figure, f"The estimate, and its {level} interval.")]
    if found.gap_bound is not None and found.relative_gap_bound is not None:
        most = rounded_up(found.gap_bound) if found.gap_bound > 0 else "0"
        lead += (
            f" As surely, no other plan saves more than {most}, or {share(found.relative_gap_bound)} of it"
        )
        extra = found.estimate - calm_cost if calm_cost else 0.0
        lead += f" and {share(found.gap_bound / extra)} of the cost over calm." if extra > 0 else "."
        numbers.append((most, "the most that a better plan saves"))
        caption = "The plan's cost on each new sample, less a proven bound on the best cost there."
        pictures.append(
            gallery.add("confidence_gap", charts.savings(found.replications["gap"], found.gap_bound), caption)
        )
    answers = Findings([(question, " ".join(answer)) for question, answer in found._answers()])
    return [lead, Figures(numbers), answers, Notice(found._scope()), pictures]
