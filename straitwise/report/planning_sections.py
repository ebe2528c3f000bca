"""The parts of the result page that need planning columns: today's position, policy limits and days."""

from mpisppy_models.maritime.routes.chokepoints import chokepoint_title
from straitwise.presentation.formatting import counted, listed, share
from straitwise.report import charts
from straitwise.report.gallery import Gallery
from straitwise.report.page import Aside, Block, Notice, Section, table_of
from straitwise.results import advice_wording, wording
from straitwise.results.result import Result

_MOST_PANELS = 6


def changes_blocks(result: Result) -> list[Block]:
    """The changes from today, ranked by worth, after any notes on the comparison."""
    notes: list[Block] = [Notice(note) for note in advice_wording.today_notes(result)] if result.today else []
    if result.changes.empty:
        return notes
    title = "The changes, ranked by worth" + f" ({result.currency} {wording.period(result)})" * bool(
        result.currency
    )
    rows, routes = advice_wording.changes_table(result), result.routes.set_index("arc")
    if (result.changes["arc"] != "").any():
        by = routes["corridor"].map(
            lambda names: f", by {listed(list(map(chokepoint_title, names.split('|'))))}" if names else ""
        )
        rows.insert(
            1, "route", result.changes["arc"].map(routes["from"] + " to " + routes["to"] + by).fillna("")
        )
    return [*notes, table_of(rows, title, "changes.csv", most=40, open=True), Aside(advice_wording.WORTH)]


def today_blocks(result: Result) -> list[Block]:
    """Today beside the plan, and the sources of the gain."""
    if result.changes.empty:
        return []
    table = table_of(advice_wording.today_table(result), "Today against the plan")
    table.open, table.numeric = True, [False, True, True]
    gains = table_of(advice_wording.gain_table(result), "Where the gain comes from", open=True)
    return [table, gains, Aside(advice_wording.GAINS * bool(gains.rows))]


def limits_section(result: Result) -> list[Section]:
    """What each policy limit costs."""
    if result.limits.empty:
        return []
    rows = advice_wording.limits_table(result)
    if result.currency:
        rows = rows.rename(columns={"costs": f"costs ({result.currency} {wording.period(result)})"})
    table = table_of(rows if result.limits["without_it"].any() else rows.iloc[:, :3], file="limit_costs.csv")
    table.numeric[2] = True
    text = (
        "A limit's cost is what the risk-weighted cost would fall by without it, with the other limits kept. It comes "
        "from solving again, and a range is one between proven bounds. It counts only what the model counts: a limit "
        "may guard against a risk that no scenario holds."
    )
    return [Section("Policy limits", [table, Aside(text)])]


def days_section(result: Result, gallery: Gallery) -> list[Section]:
    """Stock against days, and when shortage begins."""
    blocks: list[Block] = []
    lines, onsets = result.stock_by_day, wording.onsets_table(result)
    shown = lines["commodity"][lines["stock"] > 0].unique()[:_MOST_PANELS]
    if len(shown):
        lines = lines[lines["commodity"].isin(shown)]
        caption = (
            "Stock left in the dearest disruptions, if it is drawn only to prevent shortage. The plan's cost assumes "
            "that more is drawn whenever stock is cheaper than cargo."
        )
        if len(result.crises) or wording.has_tiers(result):
            caption = (
                "Stock left in the dearest disruptions. In a crisis, shown at its longest, and wherever demand can be "
                "rationed, it follows the schedule. Elsewhere it is drawn only to prevent shortage."
            )
        caption += " A cross marks the day on which demand is first cut." * bool(len(onsets))

        def draw(width: float) -> "charts.Figure":
            return charts.stock_by_day(lines, result.shortage_days, result.units, width)

        blocks.append([gallery.add_wide("stock_by_day", draw, caption)])
    if len(onsets):
        formats = {"chance": share, "depth": share}
        table = table_of(
            onsets, "When shortage begins, dearest scenario first", "shortage_days.csv", formats, most=50
        )
        table.open = len(onsets) <= 12
        blocks += [table, Aside(wording.TIMING)]
    if untimed := int(result.shortage_days["first_day"].isna().sum()):
        text = f"The first day was not worked out for {counted(untimed, 'shortage')}."
        blocks.append(
            Notice(
                f"{text} That needs time, --all-flows in a large library, and a plan that is feasible in calm."
            )
        )
    return [Section("How long the stock lasts", blocks)] if blocks else []
