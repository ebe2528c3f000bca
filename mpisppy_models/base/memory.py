"""Refuses a number of scenarios that cannot fit in this machine."""

import os

from mpisppy_models.base.errors import InputError

LEAST_BYTES_PER_SCENARIO = 64  # a probability, a family, a cost and their working copies


def require_room(count: int, bytes_each: float = LEAST_BYTES_PER_SCENARIO) -> None:
    needed, memory = int(count) * int(bytes_each), os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > memory:
        raise InputError(
            f"{count:,} scenarios would take about {-(-needed // 10**9):,} GB, and this machine has "
            f"{memory / 1e9:,.0f} GB. Draw fewer."
        )
