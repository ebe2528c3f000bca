"""The pages that set several plans side by side: in one disruption, or over all the scenarios."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from straitwise.presentation.formatting import short_name
from straitwise.report.gallery import Gallery
from straitwise.report.page import Aside, Block, Findings, Notice, Page, Section, Table, table_of
from straitwise.report.plain_names import labels_of
from straitwise.report.schedule import AddWide
from straitwise.results import whatif_wording
from straitwise.results.plan_comparison import PlanComparison
from straitwise.results.whatif import WhatIf
from straitwise.results.whatif_chart import whatif_chart


def whatif_blocks(whatif: WhatIf, add_wide: AddWide) -> list[Block]:
    """What happens, how each plan fares, and what those figures assume."""
    whatif = _in_words(whatif)
    routes = whatif_wording.takeovers(whatif)
    chart = add_wide("whatif", partial(whatif_chart, whatif), whatif_wording.UNRATIONED)
    return [
        whatif.event,
        *map(Notice, whatif.warnings),
        _figures(whatif_wording.plans_table(whatif), names=1),
        Aside(whatif_wording.KNOWN_LENGTH),
        [chart],
        _figures(whatif_wording.commodities_table(whatif), names=2, title="Each commodity"),
        Findings(
            [(f"{plan}: what takes over, at least cost", " ".join(lines)) for plan, lines in routes.items()]
        ),
    ]


def whatif_page(folder: Path, gallery: Gallery) -> Page:
    whatif = WhatIf.load(folder)
    section = Section("What if", whatif_blocks(whatif, gallery.add_wide))
    return Page(short_name(whatif.instance), "One disruption of known length", [section], whatif.basis)


def plans_page(folder: Path, gallery: Gallery) -> Page:
    plans = PlanComparison.load(folder)
    blocks: list[Block] = [
        plans.headline(),
        *map(Notice, plans.warnings),
        _figures(plans.text_table(), names=1),
        [
            gallery.add_wide(
                "plans", plans.chart, "What each plan costs, beside the one that is best overall."
            )
        ],
    ]
    first = next(iter(plans.results.values()))
    section = Section("The plans side by side", blocks)
    return Page(
        short_name(first.name), "Several plans on the same scenarios", [section], getattr(first, "basis", "")
    )


def _in_words(whatif: WhatIf) -> WhatIf:
    goods = labels_of(whatif.commodities["commodity"], proper=False)
    tables = {name: getattr(whatif, name) for name in ("commodities", "routes", "stock_by_day")}
    tables = {
        name: rows.assign(commodity=[goods.get(c, c) for c in rows["commodity"]])
        for name, rows in tables.items()
    }
    arcs = labels_of(whatif.routes["arc"])
    tables["routes"]["arc"] = [arcs[arc] for arc in whatif.routes["arc"]]
    return replace(
        whatif, **tables, units={goods.get(name, name): unit for name, unit in whatif.units.items()}
    )


def _figures(rows: pd.DataFrame, names: int, title: str = "") -> Table:
    """A table of text whose columns, after the first few, hold figures."""
    table = table_of(rows, title)
    table.header, table.numeric = list(rows.columns), [place >= names for place in range(rows.shape[1])]
    return table
