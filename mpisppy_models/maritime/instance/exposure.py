"""An instance's exposure table in the general form that the solvers take."""

from dataclasses import replace

import numpy as np

from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.objective.exposure import Exposure


def exposure_of(instance: Instance, valid_at: float | None = None) -> Exposure:
    """The exposure at scale 1, whose decisions are arcs. Refuses it if it is invalid at the scale `valid_at`."""
    library, rows = instance.library, instance.library.exposure
    exposure = Exposure.build(
        library.probability, library.family, rows.family, rows.arc, rows.delta, len(instance.network.arcs)
    )
    if valid_at is not None:
        exposure.require_valid(library.probability, valid_at, library.names)
    return exposure


def by_event(instance: Instance, exposure: Exposure) -> Exposure:
    """With each crisis as one scenario. Its endings have one family, so their shares add up."""
    library = instance.library
    if not library.has_crises:
        return exposure
    share = np.bincount(library.events, exposure.share).astype(float)
    return replace(exposure, family=exposure.family[library.first_scenarios], share=share)
