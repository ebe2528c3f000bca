"""Which chokepoints lie on which of an instance's corridors."""

from collections.abc import Sequence

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.routes.chokepoints import CHOKEPOINTS, chokepoint_key, chokepoints_on
from mpisppy_models.tables.findings import did_you_mean, listing, quoted

Placements = Sequence[tuple[str, str]]  # (chokepoint, corridor); an empty corridor leaves the chokepoint out

WELL_KNOWN = frozenset(map(chokepoint_key, CHOKEPOINTS))


def map_chokepoints(
    chokepoints: Sequence[str], corridors: Sequence[str], given: Placements
) -> dict[str, list[str]]:
    """The chokepoints of each corridor that has some. `given` replaces the default of those that it names."""
    by_key = {chokepoint_key(name): name for name in chokepoints}
    pairs, problems = [], []
    for chokepoint, corridor in given:
        if chokepoint_key(chokepoint) not in by_key:
            hint = did_you_mean(chokepoint, chokepoints) or f" It has {_names(chokepoints)}."
            problems.append(f"The transit file has no chokepoint {quoted(chokepoint)}.{hint}")
        if corridor and corridor not in corridors:
            hint = did_you_mean(corridor, corridors) or f" It has {_names(corridors)}."
            problems.append(f"The instance has no corridor {quoted(corridor)}.{hint}")
        pairs.append((chokepoint_key(chokepoint), corridor))
    if problems:
        raise InputError(*problems)
    for key in by_key.keys() - {key for key, _ in pairs}:
        pairs += [
            (key, name) for name in corridors if key in map(chokepoint_key, (name, *chokepoints_on(name)))
        ]
    mapped = {
        corridor: on_it
        for corridor in corridors
        if (on_it := [name for key, name in by_key.items() if (key, corridor) in pairs])
    }
    if not mapped:
        raise InputError(
            f"None of the chokepoints ({_names(chokepoints)}) is on one of the instance's corridors "
            f"({_names(corridors)}). Say which is on which, with --map CHOKEPOINT=CORRIDOR."
        )
    return mapped


def _names(names: Sequence[str]) -> str:
    return listing([quoted(name) for name in names], 30) or "none"
