"""Bundled instances that a release has restated. Their arcs and stock keep their order, so old plans still fit."""

from mpisppy_models.maritime.instance.model import Instance

_FINGERPRINTS = {
    "japan": ["3a7c574b2e446246241f90047e24e173ae7714594a9ac82abf0f403972f8b818"]
}  # of release 0.2


def earlier_fingerprints(instance: Instance) -> list[str]:
    """Those that earlier releases gave the bundled instance of this name."""
    return _FINGERPRINTS.get(instance.name, [])
