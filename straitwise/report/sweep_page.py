"""The page for a sweep: the advice that its runs share, where they part, and what each costs."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.errors import InputError
from straitwise.presentation.formatting import amount, counted, listed, percent, precise, quantity, short_name
from straitwise.report import charts
from straitwise.report.folder import RESTORE, inside, read_frame, require_numbers, warnings_in
from straitwise.report.gallery import Gallery
from straitwise.report.page import Block, Figures, Notice, Page, Section, table_of
from straitwise.results.files import SUMMARY_FILE, read_summary
from straitwise.results.plan import Plan, without_dust
from straitwise.sweep.grid import AXES
from straitwise.sweep.table import TABLE_FILE, settings_of, varying_axes

_TEXT_COLUMNS = ("run", "instance", "method", "state", "status")
_AMOUNTS = {"objective": "cost", "lower_bound": "lower bound", "gap": "gap", "seconds": "seconds"}


def sweep_page(folder: Path, gallery: Gallery) -> Page:
    """The advice for each instance, and then the table and plots of the runs."""
    runs = read_frame(folder, TABLE_FILE, _TEXT_COLUMNS, [*_TEXT_COLUMNS, *AXES, *_AMOUNTS])
    if runs.empty:
        raise InputError(f"{folder / TABLE_FILE} has no rows. {RESTORE}")
    require_numbers(runs, [c for c in (*AXES, *_AMOUNTS) if c not in _TEXT_COLUMNS], folder / TABLE_FILE)
    varying = varying_axes(runs)
    records: Any = runs.to_dict("records")
    runs["name"] = [settings_of(run, varying) for run in records]
    planned = runs[runs["objective"].notna()]
    sections = [
        Section(
            "The decision" if runs["instance"].nunique() == 1 else f"The decision for {instance}",
            _advice(folder, group),
        )
        for instance, group in planned.groupby("instance", sort=False)
    ] or [Section("No plan was found", ["No run has found a plan."])]
    outcome = runs["status"].where(runs["state"] == "done", runs["state"]).str.replace("_", " ")
    if others := outcome[outcome != "optimal"].value_counts().to_dict():
        counts = listed([f"{count:,} {name}" for name, count in others.items()])
        sections[0].blocks.append(Notice(f"Not every run has a plan proven within its gap: {counts}."))
    table = runs.assign(status=outcome)[["name", "status", *_AMOUNTS, "run"]]
    table = table.rename(columns={**_AMOUNTS, "name": "run", "run": "folder in runs"})
    blocks: list[Block] = [table_of(table, file=TABLE_FILE, formats={"gap": percent}, number=precise)]
    if {"risk_weight", "alpha"} & set(varying):
        blocks.insert(
            0, "Risk weight and alpha change how a plan is judged, so a lower cost is not a better plan."
        )
    pictures = [
        gallery.adopt(folder, f"plots/by_{axis}", f"Cost and time by {axis.replace('_', ' ')}.")
        for axis in dict.fromkeys([*AXES, *varying])
        if inside(folder, f"plots/by_{axis}.svg").is_file()
    ]
    if not pictures and 0 < len(planned) <= charts.MOST_BARS:
        figure = charts.amounts("Cost of each run", planned["name"], planned["objective"])
        pictures = [gallery.add("runs", figure, "The risk-weighted cost of each run's plan.")]
    subtitle = counted(len(runs), "run") + f" over {listed(varying).replace('_', ' ')}" * bool(varying)
    title = f"A sweep of {listed([short_name(name) for name in runs['instance'].unique()])}"
    summaries = [_summary(folder, run) for run in planned.drop_duplicates("instance")["run"]]
    basis = " ".join(dict.fromkeys(str(summary.get("basis") or "") for summary in summaries)).strip()
    warnings = [text for summary in summaries for text in warnings_in(summary)]
    return Page(title, f"{subtitle}.", [*sections, Section("The runs", [*blocks, pictures])], basis, warnings)


def _summary(folder: Path, run: str) -> dict[str, Any]:
    return read_summary(inside(folder, f"runs/{run}/{SUMMARY_FILE}"))


def _advice(folder: Path, runs: pd.DataFrame) -> list[Block]:
    """For the runs of one instance or model that have a plan."""
    summaries, names = [_summary(folder, run) for run in runs["run"]], pd.Index(runs["name"], name="run")
    plans = [
        summary["plan"] if "plan" in summary else Plan._of(summary, folder / "runs" / run)
        for summary, run in zip(summaries, runs["run"], strict=True)
    ]
    span = " to ".join(dict.fromkeys(map(amount, runs["objective"].agg(["min", "max"]))))
    if not all(isinstance(plan, Plan) for plan in plans):
        return _model_advice(pd.DataFrame(plans, names), span)
    routes = pd.DataFrame([dict.fromkeys(plan.active_arcs, True) for plan in plans], names).notna()
    totals = [without_dust(plan.stock).groupby("commodity")["quantity"].sum().to_dict() for plan in plans]
    stock, summary = pd.DataFrame(totals, names).fillna(0.0), summaries[0]
    units = summary["units"] if isinstance(summary.get("units"), dict) else {}
    always, disputed = routes.columns[routes.all()].tolist(), routes.loc[:, ~routes.all()]
    lead = (
        f"Contract the {counted(len(always), 'route')} that every run chooses."
        if always
        else "No route is in every plan."
    )
    if len(disputed.columns):
        lead += f" The choice of {listed(disputed.columns.tolist())} depends on the settings."
    ranges = [f"{_range(held, str(units.get(name, '')))} of {name}" for name, held in stock.items()]
    lead += f" Hold {listed(ranges, most=6) or 'no stock'}."
    numbers = [
        (f"{len(always):,}", "routes in every plan"),
        (f"{len(disputed.columns):,}", "routes in some plans only"),
        (span, ", ".join(filter(None, ["risk-weighted cost", str(summary.get("currency") or "")]))),
    ]
    table = stock.rename(
        columns=lambda name: f"stock of {name}" + f" ({units.get(name)})" * bool(units.get(name))
    )
    if len(disputed.columns):
        table["further routes"] = [", ".join(disputed.columns[row]) or "none" for row in disputed.to_numpy()]
    shared = [f"In every plan: {listed(always, most=60)}."] * bool(always)
    return [lead, Figures(numbers), *shared, *[table_of(table.reset_index())] * bool(len(table.columns))]


def _model_advice(values: pd.DataFrame, span: str) -> list[Block]:
    """`values` has a row for each run, and a column for each first-stage variable."""
    disputed = values.columns[np.flatnonzero(~np.isclose(values, values.iloc[0], 1e-6, 1e-6).all(axis=0))]
    lead = f"The runs differ in {len(disputed):,} of {counted(values.shape[1], 'first-stage variable')}."
    shown = (values[disputed] if len(disputed) else values).T.rename_axis("variable").reset_index()
    return [lead, Figures([(span, "objective")]), table_of(shown, number=precise)]


def _range(held: pd.Series, unit: str) -> str:
    low, high = held.min(), held.max()
    return f"{amount(low)} to " * (amount(low) != amount(high)) + quantity(high, unit)
