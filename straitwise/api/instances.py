"""Loading, checking, sampling and starting instances."""

import filecmp
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.files import staged_write
from mpisppy_models.maritime.instance.exposure import exposure_of
from mpisppy_models.maritime.instance.extension import extended
from mpisppy_models.maritime.instance.load import InstanceSource, load_instance
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.policy import contradictions
from mpisppy_models.maritime.instance.schema import TABLES
from mpisppy_models.maritime.instance.starter import starter_instance, write_explained
from mpisppy_models.maritime.instance.tables import to_tables, write_instance
from mpisppy_models.maritime.scenarios.sampling.library import sample_instance
from mpisppy_models.maritime.scenarios.sampling.settings import Sampling
from mpisppy_models.objective.exposure import format_scale
from straitwise.presentation.formatting import plain, table
from straitwise.presentation.log import log_notices
from straitwise.results.files import Folder, require_writable


def load(instance: InstanceSource = "india") -> Instance:
    """Reads and validates a folder, a workbook, a bundled name, or pandas tables by table name."""
    return load_instance(instance)


def tables(instance: InstanceSource = "india") -> dict[str, pd.DataFrame]:
    """The instance as pandas tables, to inspect, or to edit and pass back."""
    return to_tables(load_instance(instance))


def init(
    path: Folder = "my-network",
    *,
    source: InstanceSource | None = None,
    imports: Folder | pd.DataFrame | None = None,
    terminals: Any = (),
    **about_imports: Any,
) -> Path:
    """Writes an instance to edit, with a guide to its columns, and returns its path.

    Args:
        path: A new folder, or a new workbook if it ends in `.xlsx`.
        source: An instance to copy in place of the starter (`--from`).
        imports: A table of imports to build the instance from, as in `from_imports`.
        terminals: The ports where those imports land.
        **about_imports: `importer`, `year`, `stock`, `storage` and `overland`, as in `from_imports`.
    """
    if imports is not None:
        from straitwise.api.imports import from_imports

        if source is not None:
            raise InputError("Give either --from or --imports, not both.")
        return from_imports(imports, terminals, **about_imports).save(path)
    if idle := [name for name, value in {"terminals": terminals, **about_imports}.items() if value]:
        raise InputError(f"--{idle[0]} needs a table of imports. Give one with --imports.")
    instance = starter_instance() if source is None else load_instance(source)
    log_notices(instance.notices)
    try:
        write_explained(instance, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    return Path(path)


def sample(
    instance: InstanceSource,
    scenarios: int,
    *,
    seed: int = 0,
    sampling: Sampling | None = None,
    out: Folder | None = None,
    extension: Any = None,
    **copula: Any,
) -> Instance:
    """The same network, with a library drawn around its own scenarios.

    Args:
        instance: As in `solve`.
        scenarios: How many to draw.
        seed: One seed gives one library.
        sampling: The copula and the spreads.
        out: A folder to write it to, which must not hold another instance.
        extension: As in `solve`. The returned instance keeps it, but a folder holds only tables.
        **copula: Any field of `Sampling`, such as `correlation=0.8`.
    """
    drawn = sample_instance(
        extended(load_instance(instance), extension),
        scenarios,
        seed,
        replace(sampling or Sampling(), **copula),
    )
    log_notices(drawn.notices)
    if out is not None:
        require_writable(out)
        # Without its first table, a folder that was left half written does not load.
        with staged_write(out, last=f"{next(iter(TABLES))}.csv") as staging:
            write_instance(drawn, staging)
            for old in (old for old in Path(out).iterdir() if old.stem.lower() in TABLES):
                new = staging / old.name  # repeating a command changes nothing, so that is allowed
                if not new.exists() or not filecmp.cmp(old, new, shallow=False):
                    raise InputError(
                        f"--out {out} holds another instance's {plain(old.name)}. Choose a new folder."
                    )
    return drawn


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary:
    """What `check` found.

    Attributes:
        counts: Of nodes, arcs, commodities, corridors, scenarios and families.
        commodities: Base supply, demand and storage, summed over nodes.
        corridors: Each one's number of arcs and largest share.
        max_exposure_scale: The largest valid one; infinite if all are.
        notices: What to know about input that was accepted.
    """

    name: str
    counts: dict[str, int]
    commodities: pd.DataFrame
    corridors: pd.DataFrame
    max_exposure_scale: float
    notices: list[str]

    def __str__(self) -> str:
        counts = ", ".join(f"{count:,} {what}" for what, count in self.counts.items())
        sections = [[f"{plain(self.name)}: {counts}"]]
        for frame in (self.commodities, self.corridors):
            if len(frame):
                sections.append(table(list(frame.columns), frame.itertuples(index=False)))
        largest = (
            format_scale(self.max_exposure_scale) if math.isfinite(self.max_exposure_scale) else "unlimited"
        )
        sections.append([f"Largest valid exposure scale: {largest}"])
        return "\n\n".join("\n".join(lines) for lines in sections)


def check(
    instance: InstanceSource = "india", *, exposure_scale: float = 0, strict: bool = False, **sample: Any
) -> Summary:
    """Validates and summarises an instance.

    Args:
        instance: As in `solve`.
        exposure_scale: Also refuse it if its exposure is invalid at this scale. The command checks 1.
        strict: Also refuse it if it has notices.
        **sample: `sample`, `seed`, and `sampling` or its fields, to check a drawn library, as in `solve`.

    Raises:
        InputError: With every problem found.
    """
    loaded = _drawn(instance, sample) if sample else load_instance(instance)
    log_notices(loaded.notices)
    network, library = loaded.network, loaded.library
    totals = {name: getattr(network, name).sum(axis=0) for name in ("supply", "demand", "storage")}
    summary = Summary(
        name=loaded.name,
        counts={
            "nodes": len(network.nodes),
            "arcs": len(network.arcs),
            "commodities": len(network.commodities),
            "corridors": len(network.corridors),
            "scenarios": len(library.names),
            "families": len(library.families),
        },
        commodities=pd.DataFrame({"commodity": network.commodities, **totals}),
        corridors=pd.DataFrame(
            {
                "corridor": network.corridors,
                "arcs": network.crosses.sum(axis=0),
                "max_share": network.max_share,
            }
        ),
        max_exposure_scale=exposure_of(loaded).largest_scale(library.probability),
        notices=[*loaded.notices, *(f"No plan is feasible. {cause}" for cause in contradictions(network))],
    )
    try:
        exposure_of(loaded, valid_at=exposure_scale)
        if strict and loaded.notices:
            raise InputError(
                "strict (--strict) refuses an instance with notes. Resolve those, or leave it out."
            )
    except InputError as error:
        error.result = summary  # type: ignore[attr-defined]
        raise
    return summary


def _drawn(instance: InstanceSource, keywords: dict[str, Any]) -> Instance:
    from straitwise.running.session import require_no_more  # these start MPI
    from straitwise.sources.inputs import Input

    draw = Input.take(keywords, instance=instance).draw()
    require_no_more("check", keywords)
    loaded = load_instance(instance)
    return loaded if draw is None else sample_instance(loaded, draw.count, draw.seed, draw.sampling)
