"""One strait that may close for an unknown time, with answers that can be worked out by hand."""

from tests.support.planning import reserve_tables
from tests.support.random_instances import frame


def crisis_tables(endings=((60, 0.05), (120, 0.05))):
    """A day's demand is 1. Half of it can be cut at 150, and the rest at 400; refilling costs 80."""
    tables = reserve_tables()
    rows = [(f"closed_{days}", chance, days, "closed") for days, chance in endings]
    calm = ("calm", 1 - sum(chance for _, chance in endings), 0, "")
    tables["scenarios"] = frame("scenario probability days crisis", [calm, *rows])
    tables["shortage_tiers"] = frame("commodity share penalty", [("crude", 0.5, 150)])
    return tables
