"""A hash of what an instance says, whatever it is called and however its files were saved."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from itertools import chain, takewhile
from typing import Any

import numpy as np

from mpisppy_models.base.helping import Ranks, helpers
from mpisppy_models.base.stopping import poll
from mpisppy_models.maritime.instance.model import ROW_TABLES, Instance, Library, Network

_PIECE = 8192  # scenarios
_MOST_BYTES = 1.8e9
_PAPER_FIELDS = list(takewhile("period_days".__ne__, (field.name for field in fields(Network))))


def fingerprint(instance: Instance) -> str:
    """SHA-256 in hex. The order of names counts, because positions refer to it; that of other rows not.

    Planning columns count only where they are used, so that an instance without them keeps its hash.
    Ranks that hash one large library together each encode a part of it, and the first of them sums it up.
    """
    digest = hashlib.sha256(b"straitwise instance 1")
    planning = instance.planning_values()
    priced, factored = (
        planning.pop(name, None) is not None for name in ("scenario_price", "scenario_commodities")
    )
    if "crisis" in planning:  # as the tables would number them
        planning["crisis"] = instance.library.events
    if instance.under_way is not None:
        planning["under_way"] = np.append(instance.under_way.stock, instance.under_way.day)
    network = [_encoded(getattr(instance.network, name)) for name in _PAPER_FIELDS]
    library, extension = (
        instance.library,
        [_encoded([instance.extension.digest])] if instance.extension else [],
    )
    ranks = Ranks()
    # Names that are no tuple were drawn from a seed, or read in parts, so all ranks hold the same library.
    if not isinstance(library.names, tuple) and len(library.names) > _PIECE:
        own = [*network, *extension, *(_encoded(v) for v in planning.values() if v.size < len(library.names))]
        ranks = helpers.get().at_the_same_work(
            (hashlib.sha256(repr(own).encode()).digest(), repr(instance.drawn))
        )
    parts = chain(
        (pieces[ranks.rank :] for pieces in network),
        _parts(library, ROW_TABLES if factored else ROW_TABLES[:-1], priced, ranks),
        (
            _encoded(p, ranks)
            for name, v in planning.items()
            for p in ([name], v if v.dtype == bool else v.astype(float))
        ),
        (pieces[ranks.rank :] for pieces in extension),
    )
    for pieces in parts:
        counts, sizes = zip(*ranks.allgather((len(pieces), sum(map(len, pieces)))), strict=True)
        digest.update(sum(sizes).to_bytes(8, "little"))
        for turn in range(max(counts) if any(sizes) else 0):
            for piece in ranks.gather(pieces[turn] if turn < len(pieces) else b""):
                digest.update(piece)
    return ranks.allgather(digest.hexdigest())[0]


def _parts(library: Library, row_tables: Sequence[str], priced: bool, ranks: Ranks) -> Iterator[list[bytes]]:
    # Tables can only express families in the order of their first members.
    count = len(library.family)
    first_member = np.full(len(library.families), count)
    for start in _starts(count, ranks):
        family = library.family[start : start + _PIECE]
        np.minimum.at(first_member, family, start + np.arange(len(family)))
    order = np.argsort(np.min(ranks.allgather(first_member), axis=0), kind="stable")
    position = np.argsort(order, kind="stable")
    families = [library.families[family] for family in order.tolist()]
    yield from (_encoded(part, ranks) for part in (library.names, library.probability, families))
    yield [_canonical_bytes(position[library.family[at : at + _PIECE]]) for at in _starts(count, ranks)]
    yield from _row_columns(library, row_tables, "" if priced else "price", ranks)
    exposure = replace(library.exposure, family=position[library.exposure.family])
    yield from (_encoded(column, ranks) for column in _sorted_columns(exposure, ""))


def _starts(count: int, ranks: Ranks) -> range:
    """Of this rank's pieces. They are dealt in turn."""
    return range(ranks.rank * _PIECE, count, ranks.size * _PIECE)


def _row_columns(
    library: Library, row_tables: Sequence[str], omitted: str, ranks: Ranks
) -> Iterator[list[bytes]]:
    """Rows sort by scenario first, so they can be sorted piece by piece. Each sweep keeps the columns that fit."""
    count = len(library.family)

    def columns_from(start: int) -> list[np.ndarray]:
        rows = library.rows_for(np.arange(start, min(start + _PIECE, count)))
        tables = (_sorted_columns(getattr(rows, name), omitted) for name in row_tables)
        return [c if place else c + start for table in tables for place, c in enumerate(table)]

    first = columns_from(0)
    sizes = [len(_canonical_bytes(column)) * count / _PIECE / ranks.size for column in first]
    sizes, done = ranks.allgather(sizes)[0], 0

    def sweep() -> list[list[bytes]]:
        kept: list[list[bytes]] = [[] for _ in range(max((np.cumsum(sizes[done:]) <= _MOST_BYTES).sum(), 1))]
        for start in _starts(count, ranks):
            poll()
            for pieces, column in zip(kept, (columns_from(start) if start else first)[done:], strict=False):
                pieces.append(_canonical_bytes(column))
        return kept

    while done < len(sizes):
        kept = ranks.agreed(sweep)
        done += len(kept)
        while kept:
            yield kept.pop(0)


def _encoded(part: np.ndarray | Sequence[str], ranks: Ranks | None = None) -> list[bytes]:
    """This rank's pieces. Without `ranks`, one piece that holds it all."""
    if ranks is None:
        return [_canonical_bytes(part)]
    gap = b"" if isinstance(part, np.ndarray) and part.dtype.kind not in "OUT" else b"\0"

    def piece(at: int) -> bytes:
        poll()
        return gap * (at > 0) + _canonical_bytes(part[at : at + _PIECE])

    return ranks.agreed(lambda: list(map(piece, _starts(len(part), ranks))))


def _sorted_columns(rows: Any, omitted: str) -> Iterator[np.ndarray]:
    columns = [getattr(rows, field.name) for field in fields(rows) if field.name != omitted]
    key = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        if column.dtype.kind in "iu":
            key = key * (int(column.max(initial=0)) + 2) + column.astype(np.int64) + 1
    order = np.argsort(key, kind="stable")
    if not np.diff(key[order]).all():  # Rows that share a key are ordered by their values.
        order = np.lexsort([*(column for column in columns if column.dtype.kind not in "iu"), key])
    return (column[order] for column in columns)


def _canonical_bytes(part: np.ndarray | Sequence[str]) -> bytes:
    if not isinstance(part, np.ndarray) or part.dtype.kind in "OUT":
        return "\0".join(part).encode("utf-8", "surrogatepass")
    if part.dtype.kind == "f":
        values = (part + 0.0).astype("<f8", copy=False)  # Adding zero turns -0.0 into 0.0.
        values[np.isnan(values)] = np.nan
        return values.tobytes()
    return part.astype("u1" if part.dtype.kind == "b" else "<i4").tobytes()
