"""Give each observed scenario the family that it resembles, and with it that family's costs, bans and exposure.

A disruption that no family resembles starts a family of its own, which has only the observed capacities.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.maritime.instance.exposure import exposure_of
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.maritime.instance.model import ALL_COMMODITIES, Instance
from mpisppy_models.maritime.instance.schema import SCENARIO_TABLES
from mpisppy_models.maritime.instance.tables import to_tables
from mpisppy_models.maritime.scenarios.history.baseline import DISRUPTED_BELOW
from mpisppy_models.objective.exposure import format_scale
from mpisppy_models.tables.findings import listing, quoted

_TIE_BREAK = 1e-6
_NOTICEABLE = 0.99  # the square root of a capacity factor below which a family cuts a corridor
_KEY = ["scenario", "corridor", "commodity"]


def library_from(
    scenarios: pd.DataFrame, factors: pd.DataFrame, base: Instance, borrow: bool
) -> tuple[Instance, float, list[str]]:
    """`scenarios` on `base`'s network, each with its row of `factors`. Both are indexed by name.

    Closures that the data does not show are left out, unless `borrow` asks for the family's.
    Returns the instance, the factor by which its deltas were scaled, and notices.
    """
    library = base.library
    measured = [base.network.corridors.index(name) for name in factors.columns]
    # Square roots set 5% and 20% further apart than 80% and 95%, as their consequences are.
    states = np.sqrt(np.minimum(_capacity_states(base)[:, measured], 1))
    share, unrest = exposure_of(base).share, _unrest(base)

    def family_mean(values: Floats) -> Floats:
        return np.bincount(library.family, weights=share * values).astype(np.float64)

    centres = np.column_stack([family_mean(state) for state in states.T])
    family_unrest = family_mean(unrest)
    families, calm = list(library.families), _nearest(np.ones(len(measured)), centres, family_unrest)
    # [family, measured corridor]: where it cuts deepest. A side effect elsewhere is no likeness.
    cuts = (centres < _NOTICEABLE) & (centres <= centres.min(axis=1, keepdims=True) + _TIE_BREAK)
    cuts[calm] = False
    # Every episode is a disruption, but a window a little below the baseline is not.
    seen = factors if "days" in scenarios else factors.where(factors < DISRUPTED_BELOW, 1)
    family, templates = [], {}
    for name, state in zip(seen.index, np.sqrt(seen.to_numpy()), strict=True):
        alike = np.flatnonzero(cuts[:, state < 1].any(axis=1)) if (state < 1).any() else np.array([calm])
        if len(alike):
            family.append(alike[_nearest(state, centres[alike], family_unrest[alike])])
            members = np.flatnonzero(library.family == family[-1])
            templates[name] = library.names[members[_nearest(state, states[members], unrest[members])]]
            continue
        if (new := "_".join([*factors.columns[state < 1], "observed"])) not in families:
            families.append(new)
            centres, family_unrest = np.vstack([centres, state]), np.append(family_unrest, 1.0)
        family.append(families.index(new))

    tables = to_tables(base.with_foresight())  # which has rows for each ending
    disrupted = factors.index[scenarios["days"] > 0] if "days" in scenarios else factors.index
    copies = pd.DataFrame(templates.items(), columns=["window", "scenario"], dtype=object)
    copies = copies[copies["window"].isin(disrupted)]
    for name in SCENARIO_TABLES:
        copied = copies.merge(tables[name].astype({"scenario": str}), on="scenario")
        tables[name] = copied.drop(columns="scenario").rename(columns={"window": "scenario"})
    closures = _unobserved_closures(tables, list(factors.columns), keep=borrow)
    tables["disruptions"] = _with_measured_capacity(tables["disruptions"], factors.loc[disrupted])
    tables["scenarios"] = scenarios.assign(family=[families[own] for own in family]).reset_index(
        names="scenario"
    )
    tables["exposure"], notices = _inherited_exposure(
        base, families, np.unique(family), centres, family_unrest
    )
    if closures:
        fate = "are borrowed from the families" if borrow else "are left out (--borrow takes the families')"
        notices.insert(0, f"The data does not show cuts at {listing(closures, 50)}. They {fate}.")
    instance, scale = _with_valid_exposure(load_instance(tables))
    if scale < 1:
        notices.append(
            f"Exposure is scaled down to {scale:g} of the instance's. At full size it would make a rare "
            "family's probability negative. In the new instance, the largest valid exposure scale is 1."
        )
    return replace(instance, name=f"{base.name}-history", notices=()), scale, notices


def _capacity_states(base: Instance) -> Floats:
    """[scenario, corridor]: the capacity factor, as a mean over commodities. A ban on all counts as 0."""
    rows, network = base.library.disruptions, base.network
    states = np.zeros((len(base.library.names), len(network.corridors)))
    for_all = rows.commodity == ALL_COMMODITIES
    factor = np.where(for_all & ~rows.admissible, 0, rows.capacity_factor)
    for commodity in range(len(network.commodities)):
        state, applies = np.ones_like(states), for_all | (rows.commodity == commodity)
        np.multiply.at(state, (rows.scenario[applies], rows.corridor[applies]), factor[applies])
        states += state / len(network.commodities)
    return states


def _unrest(base: Instance) -> Floats:
    """[scenario]: how much it departs from the base values, between 0 and 1. Only the order matters."""
    library, rows = base.library, base.library.disruptions
    size = abs(rows.capacity_factor - 1) + abs(rows.cost_factor - 1) + ~rows.admissible
    total = np.bincount(rows.scenario, weights=size, minlength=len(library.names)).astype(np.float64)
    for overrides in (library.arc_overrides, library.node_overrides):
        total += np.bincount(overrides.scenario, minlength=len(total))
    return total / (1 + total)


def _nearest(state: Floats, candidates: Floats, unrest: Floats) -> int:
    """Of candidates that the data cannot tell apart, the one that assumes least wins."""
    return int((((candidates - state) ** 2).sum(axis=1) + _TIE_BREAK * unrest).argmin())


def _unobserved_closures(tables: dict[str, pd.DataFrame], measured: list[str], keep: bool) -> list[str]:
    """The corridors, arcs and nodes that the copied rows cut. Unless `keep`, the cuts are undone in `tables`."""
    rows = tables["disruptions"]
    cut = ~rows["corridor"].isin(measured) & ((rows["capacity_factor"] < 1) | (rows["admissible"] == 0))
    names = list(rows["corridor"][cut])
    if not keep:
        rows.loc[cut, ["capacity_factor", "admissible"]] = 1
        tables["disruptions"] = rows[~cut | (rows["cost_factor"] != 1)]
    for place, column in (("arc", "capacity"), ("node", "supply")):
        name, key = f"scenario_{place}s", [place, "commodity"]
        rows = tables[name]
        usual = rows[key].merge(tables[f"{place}_commodities"], on=key, how="left")[column]
        cut = rows[column].astype(float) < usual.astype(float).to_numpy()
        names += list(rows[place][cut])
        if not keep:
            rows = rows.assign(**{column: rows[column].mask(cut)})
            tables[name] = rows[rows.drop(columns=["scenario", *key]).notna().any(axis=1)]
    return [quoted(name) for name in dict.fromkeys(names)]


def _with_measured_capacity(copied: pd.DataFrame, factors: pd.DataFrame) -> pd.DataFrame:
    """On measured corridors, traffic replaces the family's capacity, and its ban on all commodities."""
    is_measured = copied["corridor"].isin(factors.columns)
    copied = copied.assign(
        capacity_factor=copied["capacity_factor"].mask(is_measured, 1.0),
        admissible=copied["admissible"].mask(is_measured & (copied["commodity"] == ""), 1),
    )
    measured = pd.DataFrame(
        {
            "scenario": np.repeat(factors.index, factors.shape[1]),
            "corridor": np.tile(factors.columns, len(factors)),
            "commodity": "",
            "capacity_factor": factors.to_numpy().ravel(),
            "cost_factor": 1.0,
            "admissible": 1,
        }
    )
    return pd.concat([measured, copied]).groupby(_KEY, sort=False, as_index=False).prod()


def _inherited_exposure(
    base: Instance, names: list[str], seen: Ints, centres: Floats, unrest: Floats
) -> tuple[pd.DataFrame, list[str]]:
    """A family that was not seen hands its deltas to the nearest that was, so they still sum to zero."""
    rows = base.library.exposure
    heir = np.arange(len(names))
    orphans = np.setdiff1d(rows.family, seen).tolist()
    for orphan in orphans:
        heir[orphan] = seen[_nearest(centres[orphan], centres[seen], unrest[seen])]
    table = pd.DataFrame(
        {
            "family": [names[family] for family in heir[rows.family]],
            "arc": [base.network.arcs[arc] for arc in rows.arc],
            "delta": rows.delta,
        }
    )
    table = table.groupby(["family", "arc"], sort=False, as_index=False).sum().round({"delta": 15})
    table = table[table["delta"] != 0]
    notices = []
    if unseen := np.setdiff1d(np.flatnonzero(unrest), seen).tolist():
        notices.append(
            f"Nothing observed resembles the families {listing([quoted(names[f]) for f in unseen], 9)}, so the new "
            "library gives them no probability. That they did not happen does not mean that they cannot."
        )
    if orphans:
        moves = listing([f"{quoted(names[f])} to {quoted(names[heir[f]])}" for f in orphans], 9)
        cancelled = " The deltas then cancel, so no exposure is left." if table.empty else ""
        notices.append(f"Exposure moves to the nearest family that was seen: {moves}.{cancelled}")
    return table, notices


def _with_valid_exposure(instance: Instance) -> tuple[Instance, float]:
    library = instance.library
    largest = exposure_of(instance).largest_scale(library.probability)
    if largest >= 1:
        return instance, 1.0
    scale = float(format_scale(largest))
    exposure = replace(library.exposure, delta=scale * library.exposure.delta)
    return replace(instance, library=replace(library, exposure=exposure)), scale
