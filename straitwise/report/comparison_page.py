"""The page for a comparison of methods: the contest, then the best plan that it found."""

from pathlib import Path

import pandas as pd

from mpisppy_models.base.errors import InputError
from straitwise.presentation.formatting import amount, counted, listed, precise, rounded_up, short_name
from straitwise.report.folder import (
    COMPARISON_FILE,
    RESTORE,
    inside,
    read_frame,
    read_result,
    require_numbers,
)
from straitwise.report.gallery import Gallery
from straitwise.report.page import Block, Notice, Page, Section, table_of
from straitwise.report.result_page import METHODS, result_page
from straitwise.results.base import BaseResult
from straitwise.results.files import require_format
from straitwise.running.comparison import Comparison
from straitwise.running.comparison_plot import save_bounds_plot

_TEXT_COLUMNS = ("method", "status")
_BOUNDS = {
    "objective": "best plan",
    "lower_bound": "lower bound",
    "gap": "gap",
    "seconds_to_1_percent": "seconds to 1%",
    "seconds_to_0.1_percent": "seconds to 0.1%",
    "seconds": "seconds",
    "iterations": "iterations",
}


def comparison_page(
    folder: Path, gallery: Gallery, calm: str | None, disruption: str | None, with_plan: bool
) -> Page:
    """The methods' bounds and times; and `with_plan`, the page of the best plan among them."""
    table = _read_table(folder)
    results = {method: read_result(inside(folder, method)) for method in table["method"]}
    comparison = Comparison(results)
    best, contradictions = comparison.best_method, comparison.contradictions
    blocks: list[Block] = [_verdict(comparison._costs, best)]
    if contradictions:
        blocks = [Notice(f"The methods contradict each other, so one is wrong. {' '.join(contradictions)}")]
    bounds = table.assign(status=table["status"].str.replace("_", " "))[["method", "status", *_BOUNDS]]
    for name in ("bound_from", "plan_from"):
        if name in table:
            bounds = bounds.assign(**{name.replace("_", " "): table[name].astype(object).fillna("")})
    formats = {"gap": lambda gap: f"{100 * gap:.4f}%", "best plan": precise, "lower bound": precise}
    blocks.append(table_of(bounds.rename(columns=_BOUNDS), formats=formats))
    caption = (
        "The best possible cost lies between each method's plan and its bound. Markers name the cylinders."
    )
    save_bounds_plot(comparison._costs, gallery.staging)
    blocks.append([gallery.adopt(gallery.staging, "bounds.svg", caption)])
    sections = [Section("The methods compared", [*blocks, *(comparison._plans() if best else [])])]
    first = next(iter(results.values()))
    if with_plan and not contradictions:
        if best is not None:
            sections[0].blocks.append(
                f"The sections on the plan, which follow, describe the one from {best}."
            )
        sections += result_page(first if best is None else results[best], gallery, calm, disruption).sections
    limit = first.settings.get("time_limit")
    budget = f"up to {amount(limit)} seconds on " if isinstance(limit, int | float) else ""
    subtitle = f"Each method had {budget}{counted(first.ranks, 'process', 'processes')}."
    title, basis = f"Methods compared on {short_name(first.name)}", getattr(first, "basis", "")
    return Page(title, subtitle, sections, basis, list(map(str, getattr(first, "warnings", ()))))


def _read_table(folder: Path) -> pd.DataFrame:
    path = folder / COMPARISON_FILE
    table = read_frame(folder, path.name, _TEXT_COLUMNS, [*_TEXT_COLUMNS, *_BOUNDS, "format_version"])
    if table.empty:
        raise InputError(f"{path} has no rows. {RESTORE}")
    for version in set(table["format_version"].tolist()):
        require_format({"format_version": version}, path)
    require_numbers(table, _BOUNDS, path)
    return table


def _verdict(results: dict[str, BaseResult], best: str | None) -> str:
    if best is None:
        return "No method found a plan."
    names = {method: f"{METHODS.get(method, method)} ({method})" for method in results}
    cost = results[best].objective or 0
    text = f"The best plan costs {amount(cost)}, and comes from {names[best]}."
    proofs = sorted(
        (result.seconds, method) for method, result in results.items() if result.status == "optimal"
    )
    if proofs:
        times = listed([f"{names[method]} in {amount(seconds)} seconds" for seconds, method in proofs])
        return f"{text} The target gap was reached by {times}."
    text += " No method reached the target gap."
    bounds = [result.lower_bound for result in results.values() if result.lower_bound is not None]
    if bounds and cost > max(bounds):
        text += f" Together they prove that no plan beats it by more than {rounded_up(cost - max(bounds))}."
    return text
