"""Each study's figure, drawn from its tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from straitwise.presentation.formatting import corridor_name, counted, label, number
from straitwise.presentation.style import AMBER, BLUE, FAINT, GREEN, INK, MUTED, PALETTE, RED, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Tables = Mapping[str, pd.DataFrame]
METHOD_LABELS = {
    "ef": "Extensive form",
    "benders": "Benders",
    "benders_corridor_cuts": "Benders, corridor cuts",
}
_MOST_BARS, _MOST_UNITS = 12, 3


def _counts(axis: Any) -> None:
    axis.get_major_locator().set_params(integer=True)


def _note(axes: "Axes", text: str) -> None:
    axes.text(0.5, 0.6, text, transform=axes.transAxes, ha="center", color=MUTED)


def _from_zero(axes: "Axes", values: pd.Series, if_zero: str) -> None:
    """Keeps rounding noise from filling the panel."""
    top = float(values[np.isfinite(values)].to_numpy().max(initial=0))
    if top < 1e-7:
        top = 1.0
        _note(axes, if_zero)
    axes.set_ylim(-0.04 * top, 1.15 * top)


def _bars(axes: "Axes", names: list[str], values: Any, colours: Any) -> None:
    finite = np.isfinite(values)
    lengths = np.where(finite, values, 0)
    bars = axes.barh(range(len(names)), lengths, 0.6, color=colours)
    labels = [number(value) if known else "infeasible" for value, known in zip(values, finite, strict=True)]
    axes.bar_label(bars, labels, padding=4)
    axes.set_yticks(range(len(names)), names)
    low, high = lengths.min(initial=0), lengths.max(initial=0)
    axes.set(ylim=(max(len(names), 3) - 0.4, -0.6), xlim=(1.45 * low, 1.3 * high or (0 if low else 1)))
    axes.grid(axis="y", visible=False)
    axes.locator_params(axis="x", nbins=4)


def draw_vss(figure: "Figure", tables: Tables) -> None:
    row, title = tables["vss"].iloc[0], "First-stage variables"
    sizes = pd.DataFrame({"name": [], "sp": [], "ev": [], "apart": []})
    if (table := tables.get("vss_corridors")) is not None:
        title, columns = "Arcs by corridor", (table.corridor.map(corridor_name), table.sp_arcs, table.ev_arcs)
        sizes = pd.concat([*columns, table.only_sp + table.only_ev], axis=1, keys=sizes.columns)
    elif (table := tables.get("vss_plans")) is not None:
        sizes = table.assign(apart=(table.sp_value - table.ev_value).abs()).set_axis(sizes.columns, axis=1)
    shown = sizes.loc[sizes.apart.nlargest(_MOST_BARS).index].sort_index()
    figure.set_size_inches(10, max(3.6, 1.4 + 0.42 * len(shown)))
    costs, arcs = figure.subplots(1, 2)
    names = ["Perfect\ninformation", "Stochastic\nplan", "Plan for the\naverage"]
    _bars(costs, names, np.array([row.ws, row.sp, row.eev]), [MUTED, BLUE, RED])
    vss = number(row.vss) if np.isfinite(row.vss) else "infinite" if row.vss > 0 else "undefined"
    costs.set(title="Expected cost", xlabel=f"VSS {vss}, EVPI {number(row.evpi)}")
    places = np.arange(len(shown))
    arcs.barh(places - 0.19, shown.sp, 0.36, color=BLUE, label="Stochastic plan")
    arcs.barh(places + 0.19, shown.ev, 0.36, color=RED, label="Plan for the average")
    arcs.set_yticks(places, list(map(label, shown.name)))
    arcs.set(
        title=title + ", where they differ most" * (len(shown) < len(sizes)),
        ylim=(max(len(shown), 2) - 0.4, -0.6),
    )
    arcs.set_xlim(right=max(arcs.get_xlim()[1], 1))
    arcs.grid(axis="y", visible=False)
    _counts(arcs.xaxis)
    legend(arcs, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.08))


def draw_vmc(figure: "Figure", tables: Tables) -> None:
    figure.set_size_inches(10, 6.4)
    (by_rho, by_gamma), (divergence, joint) = figure.subplots(2, 2, sharex="col")
    rho, gamma = tables["vmc_rho"], tables["vmc_gamma"]
    for axes, table, x, y in (
        (by_rho, rho, "rho", "vmc_percent"),
        (by_gamma, gamma, "gamma", "vmc_percent"),
        (divergence, rho, "rho", "kl"),
    ):
        for kind, text, style, colour in (
            ("product", "Product of the corridors", "o-", BLUE),
            ("even_spread", "Even spread (the paper's)", "x--", RED),
        ):
            rows = table[table.counterfactual == kind]
            missing = ": no feasible plan" if rows[y].isna().any() else ""
            axes.plot(rows[x], rows[y], style, color=colour, label=text + missing)
        _from_zero(
            axes, table[y], "Zero wherever there is a plan" if table[y].isna().any() else "Zero throughout"
        )
    by_rho.set(title="Value of modelling correlation", ylabel="% of the best expected cost")
    by_gamma.set(title="The same, with joint failures amplified", ylabel="% of the best expected cost")
    divergence.set(
        title="Distance from the truth", ylabel="KL divergence", xlabel="rho (0 independent, 1 true)"
    )
    rows = gamma[gamma.counterfactual == "product"]
    joint.plot(rows.gamma, rows.joint_correlated, "o-", color=INK, label="In the library")
    joint.plot(rows.gamma, rows.joint_independent, "x--", color=GREEN, label="If independent")
    joint.set(title="Two or more corridors hit", ylabel="probability", xlabel="gamma", ylim=(-0.04, 1.04))
    legend(joint)
    figure.legend(handles=list(by_rho.lines), loc="outside upper center", ncols=2)


def draw_vep(figure: "Figure", tables: Tables) -> None:
    table = tables["vep"]
    figure.set_size_inches(10, 3.8)
    value, arcs = figure.subplots(1, 2)
    value.plot(table.k, table.vep, "o-", color=BLUE, label="In all")
    _from_zero(value, table.vep, "Zero throughout")
    value.set(title="Cost of ignoring exposure (VEP)", xlabel="exposure scale k")
    if "idle_arcs" not in table:
        arcs.plot(table.k, table.aware, "o-", color=BLUE, label="Allowing for exposure")
        arcs.plot(table.k, table.unaware, "x--", color=RED, label="Ignoring it")
        arcs.set(title="Expected cost", xlabel="exposure scale k")
        legend(arcs)
        return
    value.fill_between(
        table.k, table.vep_from_idle_arcs, color=AMBER, alpha=0.45, lw=0, label="From arcs that carry nothing"
    )
    legend(value, loc="upper left")
    arcs.plot(table.k, table.aware_arcs, "o-", color=BLUE, label="Allowing for exposure")
    arcs.plot(table.k, table.idle_arcs, "s-", color=AMBER, label="Of which idle")
    arcs.plot(table.k, table.unaware_arcs, "x--", color=RED, label="Ignoring it")
    top = max(table.aware_arcs.max(), table.unaware_arcs.max(), 1)
    arcs.set(title="Arcs contracted", xlabel="exposure scale k", ylim=(-0.04 * top, 1.4 * top))
    _counts(arcs.yaxis)
    legend(arcs, loc="upper left", ncols=2)


def draw_frontier(figure: "Figure", tables: Tables) -> None:
    figure.set_size_inches(10, 7.4)
    (weights, alphas), (trade, grid) = figure.subplots(2, 2)
    by_weight, by_alpha = tables["frontier"], tables["frontier_alpha"]
    _sweep(weights, by_weight, "lambda", f"Risk weight, at alpha {by_weight.alpha[0]:g}")
    _sweep(alphas, by_alpha, "alpha", f"Confidence level, at lambda {by_alpha['lambda'][0]:g}")
    figure.legend(handles=list(weights.lines[:3]), loc="outside upper center", ncols=3)
    points = by_weight.drop_duplicates("design")
    trade.plot(points.total_expected, points.total_cvar, "o-", color=INK)
    spans = np.ptp(points[["total_expected", "total_cvar"]].to_numpy(), axis=0)
    labelled = np.full(2, np.inf)
    for design, *place in points[["design", "total_expected", "total_cvar"]].itertuples(index=False):
        if (np.abs(labelled - place) > 0.04 * spans).any():
            trade.annotate(f"design {design}", (place[0], place[1]), (6, 5), textcoords="offset points")
            labelled = np.array(place)
    trade.set(
        title="The trade-off as lambda rises", xlabel="expected total cost", ylabel="CVaR of total cost"
    )
    trade.margins(0.22)
    trade.locator_params(axis="x", nbins=4)
    _grid(grid, tables["frontier_grid"])


def _sweep(axes: "Axes", table: pd.DataFrame, setting: str, title: str) -> None:
    x = table[setting].to_numpy()
    axes.plot(x, table.total_cvar, "o-", color=RED, ms=4, label="CVaR of total cost")
    axes.plot(x, table.objective, "--", color=MUTED, label="Objective")
    axes.plot(x, table.total_expected, "o-", color=BLUE, ms=4, label="Expected total cost")
    for at in np.flatnonzero(table.design_changes):
        axes.axvline((x[at - 1] + x[at]) / 2, color=INK, ls=":", lw=1.2)
    axes.set(title=title, xlabel=setting)


def _grid(axes: "Axes", table: pd.DataFrame) -> None:
    objective, design = (
        table.pivot(index="alpha", columns="lambda", values=v) for v in ("objective", "design")
    )
    values, numbers = objective.to_numpy(), design.to_numpy()
    low, span = values.min(), max(np.ptp(values), 1e-6 * abs(values.max()), 1e-9)
    image = axes.imshow(values, cmap="Blues", origin="lower", aspect="auto", vmin=low, vmax=low + span)
    for (row, column), own in np.ndenumerate(numbers):
        ink = "white" if values[row, column] > low + 0.55 * span else INK
        axes.text(column, row, str(own), ha="center", va="center", color=ink)
        if column and numbers[row, column - 1] != own:
            axes.plot([column - 0.5] * 2, [row - 0.5, row + 0.5], color=AMBER)
        if row and numbers[row - 1, column] != own:
            axes.plot([column - 0.5, column + 0.5], [row - 0.5] * 2, color=AMBER)
    axes.set_xticks(range(values.shape[1]), [f"{weight:g}" for weight in objective.columns])
    axes.set_yticks(range(values.shape[0]), [f"{alpha:g}" for alpha in objective.index])
    axes.set(title="Best design, by number", xlabel="lambda", ylabel="alpha")
    axes.grid(False)
    axes.figure.colorbar(image, label="objective")


def draw_scaling(figure: "Figure", tables: Tables) -> None:
    table = tables["scaling"]
    figure.set_size_inches(10, 3.9)
    seconds, iterations = figure.subplots(1, 2)
    for (method, text), colour in zip(METHOD_LABELS.items(), (RED, BLUE, GREEN), strict=True):
        if method not in set(table.method):
            continue
        rows = table[(table.method == method) & (table.status != "skipped")]
        done = rows.status.isin(["optimal", "infeasible"])
        seconds.plot(rows.scenarios[done], rows.seconds[done], "o-", color=colour, label=text)
        seconds.plot(rows.scenarios[~done], rows.seconds[~done], "x", color=colour, ms=9, mew=2)
        if method != "ef":
            iterations.plot(rows.scenarios[done], rows.iterations[done], "o-", color=colour)
    seconds.set(title="Seconds", yscale="log")
    iterations.set(title="Benders iterations", ylim=(0, max(1.1 * iterations.get_ylim()[1], 1)))
    _counts(iterations.yaxis)
    sizes = table.scenarios.unique()
    for axes in (seconds, iterations):
        axes.set(xlim=(sizes.min() / 1.5, sizes.max() * 1.5), xscale="log", xlabel="scenarios")
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.set_xticks([], minor=True)
    figure.legend(handles=list(seconds.lines[::2]), loc="outside upper center", ncols=3)


def draw_sensitivity(figure: "Figure", tables: Tables) -> None:
    figure.set_size_inches(10, 7.6)
    halves = figure.add_gridspec(2, 1)
    upper, lower = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    penalties, caps = lower.subplots(1, 2)
    useful = tables["sensitivity"].query("value > 0")
    groups = list(useful.groupby("unit", sort=False))[:_MOST_UNITS] or [("", useful)]
    for storage, (unit, alike) in zip(upper.subplots(1, len(groups), squeeze=False)[0], groups, strict=True):
        sites = alike.head(_MOST_BARS)
        names = [f"{label(c)} at {label(n)}" for n, c in zip(sites.node, sites.commodity, strict=True)]
        _bars(
            storage,
            names,
            sites.value.to_numpy(),
            [BLUE if size else MUTED for size in sites.storage] or BLUE,
        )
        storage.set_title(f"Saving from one more {label(str(unit) or 'unit')} of storage")
        if not len(sites):
            _note(storage, "Nothing, at any site")
        elif (sites.storage == 0).any():
            storage.set_xlabel("grey: no storage there today")
    _effects(penalties, tables["sensitivity_penalties"], "commodity", "factor")
    penalties.set(title="Shortage penalties", xlabel="multiple of today's penalty")
    _effects(caps, tables["sensitivity_caps"], "corridor", "max_share")
    caps.set(title="Corridor caps", xlabel="largest share of flow (ring: today's cap)")


def _effects(axes: "Axes", table: pd.DataFrame, subject: str, setting: str) -> None:
    axes.set_ylabel("change in the objective")
    if not len(table):
        _note(axes, "No corridors")
        return
    reach = table.change.abs().groupby(table[subject], sort=False).max()
    for name, colour in zip(reach.nlargest(len(PALETTE)).index, PALETTE, strict=False):
        rows = table[table[subject] == name]
        feasible = rows[rows.status == "feasible"]
        text = label(name) + ("" if len(feasible) == len(rows) else " (infeasible lower)")
        axes.plot(feasible[setting], feasible.change, "o-", color=colour, ms=4, label=text)
        if "current_max_share" in rows:
            axes.plot(rows.current_max_share.iloc[0], 0, "o", color=colour, ms=10, mfc="none")
    legend(axes, fontsize=9)


def draw_odds(figure: "Figure", tables: Tables) -> None:
    cases, plans = tables["odds_cases"], tables["odds_plans"]
    panels = [
        ("odds_factor", "odds_factor", "Regret at other odds", "odds, times those stated"),
        ("days_factor", "days", "Regret at other lengths", "days"),
        (
            "longest_factor",
            "longest_factor",
            "Regret at other endings",
            "odds of the longest, times those stated",
        ),
    ][: 2 + (cases.longest_factor != 1).any()]
    figure.set_size_inches(11, 4.8 if len(panels) == 2 else 8)
    *regrets, worst = figure.subplots(*((1, 3) if len(panels) == 2 else (2, 2))).ravel()
    families = tables["odds"].family[: len(PALETTE)]  # those with the largest regret
    shown = cases[cases.family.isin(families)]
    for axes, (varied, x, title, xlabel) in zip(regrets, panels, strict=True):
        own = shown[(shown.filter(like="_factor").drop(columns=varied) == 1).all(axis=1)].sort_values(x)
        for family, colour in zip(families, PALETTE, strict=False):
            rows = own[own.family == family]
            axes.plot(rows[x], rows.regret, "o-", color=colour, mfc="white", ms=4, label=label(family))
            axes.plot(rows[x][rows.advice_changes], rows.regret[rows.advice_changes], "o", color=colour, ms=5)
            fails = rows[x][~np.isfinite(rows.regret)]
            axes.plot(
                fails, np.full(len(fails), 0.96), "x", color=colour, transform=axes.get_xaxis_transform()
            )
        _from_zero(
            axes,
            own.regret,
            "Zero wherever it is feasible" if own.advice_changes.any() else "Zero throughout",
        )
        axes.set(title=title, xlabel=xlabel + " (x: infeasible)" * (not np.isfinite(own.regret).all()))
    for axes in regrets[::2]:
        axes.set(xscale="log", xlim=(0.08, 12.5))
        axes.set_xticks([0.1, 0.2, 0.5, 1, 2, 5, 10], ["0.1", "0.2", "0.5", "1", "2", "5", "10"])
    best = pd.concat(
        [plans.dropna(subset="worst_regret").nsmallest(6, "worst_regret"), plans[:1]]
    ).drop_duplicates("plan")
    names = [_against_the_advice(plan) for _, plan in best.iterrows()]
    _bars(worst, names, best.worst_regret.to_numpy(), np.where(best.least_worst_regret, INK, FAINT))
    worst.set(title="Worst regret")
    worst.locator_params(axis="x", nbins=3)
    handles = list(regrets[0].lines[::3])
    figure.legend(handles, [line.get_label() for line in handles], loc="outside lower center", ncols=4)


def _against_the_advice(plan: pd.Series) -> str:
    if plan.plan == 1:
        return "The advice"
    changed = (("adds", plan.arcs_added), ("drops", plan.arcs_dropped))
    words = [f"{verb} {counted(len(arcs.split('; ')), 'route')}" for verb, arcs in changed if arcs]
    words += ["other stock"] * (not words or plan.stock_changed > 0)
    return ("Safest: " * bool(plan.least_worst_regret) + ",\n".join(words)).capitalize()
