"""The cases that `odds` tries: one family with other odds, other lengths, or other odds among its endings."""

from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Bools
from mpisppy_models.maritime.instance.exposure import exposure_of
from mpisppy_models.maritime.scenarios.counterfactual.odds import (
    longest_endings,
    with_days,
    with_longer_odds,
    with_probability,
)
from mpisppy_models.maritime.scenarios.library_rows import row_tables
from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.studies.case import Case

ODDS_FACTORS = (0.1, 0.2, 0.5, 2.0, 5.0, 10.0)
DAYS_FACTORS = (0.25, 0.5, 2.0, 4.0)
LONGEST_FACTORS = (0.1, 0.5, 2.0, 10.0)
_MOST_FAMILIES = 12
_UNHEARD_OF = 0.01  # stands in for a probability of 0, which no factor would move


@dataclass(frozen=True, eq=False)
class Doubt:
    """One case. Factors multiply the family's odds, its days, and the odds of each crisis's longest ending."""

    case: Case
    family: int | None = None  # None for the stated odds
    odds_factor: float = 1.0
    days_factor: float = 1.0
    longest_factor: float = 1.0


def doubts_about(base: Case, advice: Evaluation) -> dict[int, list[Doubt]]:
    """By family: all of a few, and of many, those whose odds weigh most in the cost."""
    instance, library = base.instance, base.instance.library
    weight = np.maximum(library.probability, _UNHEARD_OF / len(library.names))
    stake = np.bincount(library.family, weight * (advice.costs - advice.costs.min()))
    disturbed = np.zeros(len(library.names), dtype=bool)
    for rows in row_tables(library).values():
        disturbed[rows.scenario] = instance.days[rows.scenario] > 0
    disturbing = np.bincount(library.family, disturbed) > 0
    possible = np.bincount(library.family, library.probability) > 0
    calm = possible & ~disturbing
    if not calm.any():  # Then the family that costs least is the nearest to calm.
        calm[np.where(possible, stake / np.bincount(library.family, weight), np.inf).argmin()] = True
    families = sorted(np.argsort(-stake, kind="stable")[:_MOST_FAMILIES].tolist())
    return {family: _doubts(base, family, calm, disturbing[family]) for family in families}


def _doubts(base: Case, family: int, calm: Bools, has_length: bool) -> list[Doubt]:
    """A disruption trades probability with calm alone, and calm with all the disruptions."""
    instance, library = base.instance, base.instance.library
    members, donors = library.family == family, ~calm if calm[family] else calm
    stated, spare = (float(library.probability[own].sum()) for own in (members, donors[library.family]))

    def probability(odds_factor: float) -> float:
        weight = odds_factor * (stated or _UNHEARD_OF)
        return min(weight / (weight + 1 - stated), stated + spare)

    odds = [f for f in ODDS_FACTORS if stated > 0 or f > 1] if spare > 1e-12 else []
    odds = [f for at, f in enumerate(odds) if not at or probability(f) > probability(odds[at - 1])]
    lengths, seen = [], {instance.days[members].tobytes()}
    for factor in DAYS_FACTORS if has_length else ():
        days = with_days(instance, factor, members).days[members].tobytes()  # the period's length caps them
        lengths += [factor] * (days not in seen)
        seen.add(days)
    may_end_sooner = (members & ~longest_endings(instance) & (library.probability > 0)).any()
    factors = [*((f, 1.0, 1.0) for f in odds), *((1.0, f, 1.0) for f in lengths)]
    factors += [(1.0, 1.0, f) for f in LONGEST_FACTORS if may_end_sooner]
    if odds and max(lengths, default=0) > 1:
        factors.append((odds[-1], lengths[-1], 1.0))

    def case(odds_factor: float, days_factor: float, longest_factor: float) -> Case:
        changed = with_longer_odds(instance, longest_factor, members) if longest_factor != 1 else instance
        changed = with_days(changed, days_factor, members)
        if odds_factor != 1:
            changed = with_probability(changed, family, probability(odds_factor), donors)
        largest = exposure_of(changed).largest_scale(changed.library.probability)
        return base.on(changed, min(base.exposure_scale, largest))

    return [Doubt(case(*three), family, *three) for three in factors]
