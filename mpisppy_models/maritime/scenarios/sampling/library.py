"""Sample average approximation: draws distinct scenarios around an instance's own, stratified by family.

A draw is one event. A drawn crisis has one severity and all the endings of its parent, with their days and odds
unchanged: if each draw had lengths of its own, its plan would know how long it will last.
"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Ints
from mpisppy_models.base.memory import require_room
from mpisppy_models.base.rules import require_whole
from mpisppy_models.maritime.instance.model import NO_CRISIS, Instance, Library
from mpisppy_models.maritime.scenarios.events import by_event, ending_shares
from mpisppy_models.maritime.scenarios.library_rows import row_tables
from mpisppy_models.maritime.scenarios.sampling.copula import members
from mpisppy_models.maritime.scenarios.sampling.draws import BLOCK, DrawnLibrary, DrawnNames, Draws
from mpisppy_models.maritime.scenarios.sampling.rows import Scatter, may_run_short, with_rows_to_vary
from mpisppy_models.maritime.scenarios.sampling.settings import Sampling
from mpisppy_models.maritime.scenarios.sampling.strata import allocate, draw_parents, strata_of

_MOST_HELD = 50_000  # scenarios; a larger library draws its rows when they are needed
_BYTES_PER_ROW, _BYTES_PER_SCENARIO = 30, 128  # while its hash is taken


def sample_instance(
    instance: Instance,
    count: int,
    seed: int = 0,
    sampling: Sampling | None = None,
    *,
    stream: tuple[int, ...] = (),
    least: int = 1,
) -> Instance:
    """The same network with `count` drawn events. Families keep their probabilities and deltas.

    Each `stream` of a seed is independent of the others. Every family gets at least `least` draws; if
    `count` is too small for that, families are pooled.
    """
    require_whole(count, "The number of scenarios to draw", least)
    require_whole(seed, "The seed (--seed)", 0)
    count, seed, sampling = int(count), int(seed), sampling or Sampling()
    network, listed = instance.network, instance.library
    source = with_rows_to_vary(network, by_event(listed), may_run_short(instance))
    _require_room(source, count, len(listed.names) / len(source.names))
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))
    strata = strata_of(source, count // least)
    sizes = allocate(strata, count, least)
    family = np.repeat(np.arange(len(sizes)), sizes)
    parent = draw_parents(source, strata, family, rng)
    parent = parent.astype(np.min_scalar_type(len(source.names)))
    draw, ending = _endings(listed, parent)
    held = len(ending) <= _MOST_HELD
    scatter = Scatter(network, source, sampling, may_run_short(instance))
    draws = Draws(scatter, parent, draw, rng, count if held else BLOCK)
    days, extremes = draws.survey()
    fields: dict[str, Any] = {
        "names": DrawnNames(listed.names, ending, draw),
        "probability": (strata.probability / sizes)[family],
        "families": strata.names,
        "family": family,
        "exposure": strata.exposure,
        "days": days,
        "max_shortage_share": None
        if listed.max_shortage_share is None
        else listed.max_shortage_share[ending],
    }
    if draw is not None and listed.crisis is not None:
        in_crisis = listed.crisis[ending] != NO_CRISIS
        crises = np.unique(draw[in_crisis])
        fields |= {
            "probability": fields["probability"][draw] * ending_shares(listed)[ending],
            "family": family[draw],
            "days": np.where(in_crisis, listed.days[ending], days[draw]),
            "crises": DrawnNames(source.names, parent[crises], crises),
            "crisis": np.where(in_crisis, np.searchsorted(crises, draw), NO_CRISIS) if len(crises) else None,
        }
    if held:
        fields |= {name: fields[name][:] for name in ("names", "crises") if name in fields}
        library = Library(**fields, **row_tables(draws.rows_for(np.arange(len(ending)))))
    else:
        library = DrawnLibrary.of(draws, extremes, **fields)
    notices = list(instance.notices)
    if len(sizes) < len(source.families):
        notices.append(
            f"{count:,} draws are too few for {len(source.families):,} families, so these were pooled into "
            f"{len(sizes):,} groups, each with its members' total probability and deltas."
        )
    drawn = {"sample": count, "seed": seed, **sampling_record(sampling)}
    return replace(instance, library=library, notices=tuple(notices), drawn=drawn)


def _endings(listed: Library, parent: Ints) -> tuple[Ints | None, Ints]:
    """[scenario of the sample]: its draw, or None if each draw is one scenario; and the listed scenario it copies."""
    if listed.crisis is None:
        return None, parent
    place, draw = members(np.bincount(listed.events), parent)
    return draw, np.argsort(listed.events, kind="stable")[place]


def sampling_record(sampling: Sampling) -> dict[str, Any]:
    """As JSON holds it."""
    record = asdict(sampling)
    pairs = [[one, other, float(value)] for one, other, value in record.pop("pair_correlation")]
    return {name: v if isinstance(v, str) else float(v) for name, v in record.items()} | {
        "pair_correlation": pairs
    }


def _require_room(source: Library, count: int, endings: float) -> None:
    rows = sum(len(table.scenario) for table in row_tables(source).values()) / len(source.names)
    require_room(count, endings * (_BYTES_PER_SCENARIO + _BYTES_PER_ROW * rows))
