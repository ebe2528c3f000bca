"""A hash of what an instance says, whatever it is called and however its files were saved."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from itertools import chain, takewhile
from typing import Any

import numpy as np

from mpisppy_models.base.stopping import poll
from mpisppy_models.maritime.instance.model import ROW_TABLES, Instance, Library, Network

_PIECE = 8192  # scenarios
_MOST_BYTES = 1.8e9
_PAPER_FIELDS = list(takewhile("period_days".__ne__, (field.name for field in fields(Network))))


def fingerprint(instance: Instance) -> str:
    """SHA-256 in hex. The order of names counts, because positions refer to it; that of other rows not.

    Planning columns count only where they are used, so that an instance without them keeps its hash.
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
    parts = chain(
        (_encoded(getattr(instance.network, name)) for name in _PAPER_FIELDS),
        _parts(instance.library, ROW_TABLES if factored else ROW_TABLES[:-1], priced),
        (
            _encoded(p)
            for name, v in planning.items()
            for p in ([name], v if v.dtype == bool else v.astype(float))
        ),
        [_encoded([instance.extension.digest])] if instance.extension else [],
    )
    for pieces in parts:
        digest.update(sum(map(len, pieces)).to_bytes(8, "little"))
        for piece in pieces:
            digest.update(piece)
    return digest.hexdigest()


def _parts(library: Library, row_tables: Sequence[str], priced: bool) -> Iterator[list[bytes]]:
    # Tables can only express families in the order of their first members.
    count = len(library.family)
    first_member = np.full(len(library.families), count)
    np.minimum.at(first_member, library.family, np.arange(count))
    order = np.argsort(first_member, kind="stable")
    position = np.argsort(order, kind="stable")
    families = [library.families[family] for family in order.tolist()]
    yield from (_encoded(library.names), _encoded(library.probability), _encoded(families))
    yield _encoded(position[library.family])
    yield from _row_columns(library, row_tables, omitted="" if priced else "price")
    yield from map(
        _encoded, _sorted_columns(replace(library.exposure, family=position[library.exposure.family]), "")
    )


def _row_columns(library: Library, row_tables: Sequence[str], omitted: str) -> Iterator[list[bytes]]:
    """Rows sort by scenario first, so they can be sorted piece by piece. Each sweep keeps the columns that fit."""
    count, done, total = len(library.family), 0, 1
    while done < total:
        kept: list[list[bytes]] = []
        for start in range(0, count, _PIECE):
            rows = library.rows_for(np.arange(start, min(start + _PIECE, count)))
            tables = (_sorted_columns(getattr(rows, name), omitted) for name in row_tables)
            columns = [c if place else c + start for table in tables for place, c in enumerate(table)]
            if not start:
                sizes = np.cumsum([len(_canonical_bytes(c)) * count / rows.count for c in columns[done:]])
                total, kept = len(columns), [[] for _ in range(max(int((sizes <= _MOST_BYTES).sum()), 1))]
            for pieces, column in zip(kept, columns[done:], strict=False):
                pieces.append(_canonical_bytes(column))
        done += len(kept)
        while kept:
            yield kept.pop(0)


def _encoded(part: np.ndarray | Sequence[str]) -> list[bytes]:
    if isinstance(part, np.ndarray):
        return [_canonical_bytes(part)]
    return [b"\0" * (at > 0) + _canonical_bytes(part[at : at + _PIECE]) for at in range(0, len(part), _PIECE)]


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
    poll()
    if not isinstance(part, np.ndarray) or part.dtype.kind in "OUT":
        return "\0".join(part).encode("utf-8", "surrogatepass")
    if part.dtype.kind == "f":
        values = (part + 0.0).astype("<f8", copy=False)  # Adding zero turns -0.0 into 0.0.
        values[np.isnan(values)] = np.nan
        return values.tobytes()
    return part.astype("u1" if part.dtype.kind == "b" else "<i4").tobytes()
