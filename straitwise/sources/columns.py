"""The base of sources whose variables have only names, and whose scenarios are listed: models and SMPS files."""

import copy
import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.linear_model import label
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation, solutions_of
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.tables.findings import listing, quoted
from mpisppy_models.user_model.compiled import CompiledModel
from straitwise.results.model_result import ModelResult
from straitwise.sources.base import Draw, Source, time_is_up

_MOST_VALUES = 500_000  # of the second stage, unless all are asked for
_COLUMNS_WORTH_A_RANK = 1000
_ZERO = 1e-9
_PLAN_TOLERANCE = 1e-6  # a solver's own plan meets the first stage's rows no closer


class ColumnSource(Source):
    """A source that holds a compiled linear model. Its plan is a value for each first-stage variable."""

    @classmethod
    def unread(cls, name: str, **fields: Any) -> ModelResult:
        return ModelResult(**fields, model=name, sense="minimize")

    def hold(self, model: CompiledModel) -> Self:
        self.model, self.maximises, self.notices = model, model.maximises, model.notices
        return self

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @property
    def fingerprint(self) -> str:
        return self.model.fingerprint

    @property
    def exposure(self) -> Exposure:
        return self.model.exposure

    def at_scale(self, exposure_scale: float) -> Self:
        return copy.copy(self).hold(self.model.at_scale(exposure_scale))

    @property
    def resampled(self) -> str:
        return (
            f"The draws come from the {self.problem.n_scenarios:,} scenarios that {self.name} lists, as if nothing "
            "else could happen. If those are themselves a sample, this cannot show whether it was large enough."
        )

    def draw(self, draw: Draw) -> Self:
        """Draws with replacement from the listed scenarios, which are taken to be the whole distribution."""
        problem, exposure, unscaled = self.problem, self.problem.exposure, self.exposure
        probability = problem.probability if draw.at is None else problem.probability_at(draw.at)
        if draw.at is not None or not exposure.row_delta.any():
            one_family = np.zeros(len(probability))
            exposure = unscaled = Exposure.build(probability, one_family, [], [], [], exposure.n_decisions)
        if draw.count < exposure.n_families:
            raise InputError(
                f"The deltas of {self.name} tell {exposure.n_families:,} families of scenarios apart, and a "
                f"sample needs one from each. Draw at least that many, or use --exposure-scale 0."
            )
        rng = np.random.default_rng(np.random.SeedSequence(int(draw.seed), spawn_key=draw.stream))
        mass = np.bincount(exposure.family, probability)
        spare = np.round(np.cumsum(mass) / mass.sum() * (draw.count - len(mass))).astype(int)
        sizes = 1 + np.diff(spare, prepend=0)
        members = np.split(np.argsort(exposure.family, kind="stable"), np.bincount(exposure.family).cumsum())
        draws = [rng.choice(own, n, p=exposure.share[own]) for own, n in zip(members, sizes, strict=False)]
        kept, scenario_of_draw, times = np.unique(np.hstack(draws), return_inverse=True, return_counts=True)
        family = exposure.family[kept]
        exposure = replace(exposure, family=family, share=times / sizes[family])
        probability = mass[family] * exposure.share
        digest = self.fingerprint.encode() + np.hstack([kept, probability]).astype("<f8").tobytes()
        model = replace(
            self.model,
            problem=problem.subset(kept, probability, exposure),
            exposure=replace(unscaled, family=family, share=exposure.share),
            families=[self.model.families[scenario] for scenario in kept.tolist()],
            fingerprint=hashlib.sha256(digest).hexdigest(),
        )
        sample = copy.copy(self).hold(model)
        sample.scenario_of_draw = scenario_of_draw
        sample.record = {**self.record, "sample": draw.count, "seed": draw.seed}
        return sample

    def point_of(self, plan: Any) -> Floats:
        """From a value for each first-stage variable, by name. Refuses a plan that the first stage does not admit."""
        if not isinstance(plan, Mapping):
            raise InputError(
                f"The plan is an instance's, and {self.name} is a model. Give a plan of its own."
            )
        first = self.model.problem.first
        names = list(map(label, first.keys))
        if strangers := sorted(map(str, plan.keys() ^ set(names))):
            raise InputError(
                f"The plan and the first stage of {self.name} differ in {listing(list(map(quoted, strangers)))}. "
                "Give a value for each first-stage variable, and no other."
            )
        given = np.array([plan[name] if isinstance(plan[name], Real) else np.nan for name in names], float)
        point = first.rounded(given)
        fits = np.isfinite(given) & np.isclose(point, given, _PLAN_TOLERANCE, _PLAN_TOLERANCE)
        if not fits.all():
            name = names[fits.argmin()]
            raise InputError(
                f"The plan sets {quoted(name)} to {plan[name]!r}. Use a number within its bounds, and a whole "
                "one if it is integer."
            )
        if not first.admits(point, _PLAN_TOLERANCE):
            raise InputError(
                f"The plan breaks a first-stage constraint of {self.name}. Use one that meets them."
            )
        return point

    def describe(
        self, best: Evaluation | None, settings: Settings, comm: Communicator, all_flows: bool, **fields: Any
    ) -> ModelResult:
        """Collective. The result with every variable under its own name, in the model's own sense."""
        if best is not None:
            problem = self.problem
            fields |= self._tables(best)
            if not all_flows and problem.n_scenarios * len(problem.recourse.keys) > _MOST_VALUES:
                fields["notices"].append(
                    "The second stage's values are left out, being so many. --all-flows lists them."
                )
            else:
                try:
                    fields["second_stage"] = self._second_stage(
                        best, comm, time_is_up(settings, fields["seconds"])
                    )
                except Stopped:
                    fields["notices"].append(
                        "There was no time left for the second stage's values. `evaluate` lists them."
                    )
        result = ModelResult(
            **fields,
            upper_bound=fields.get("objective"),
            sense="minimize",
            settings=self.settings_record(settings),
            model=self.name,
        )
        return result.negated() if self.maximises else result

    def _tables(self, best: Evaluation) -> dict[str, pd.DataFrame]:
        problem = self.problem
        scenarios = {
            "scenario": problem.names,
            "family": self.model.families,
            "baseline_probability": problem.probability,
            "probability": problem.probability_at(best.point),
            "cost": best.costs + 0.0,
        }
        for name, values in zip(self.model.tally_names, best.tallies.T, strict=False):
            scenarios[f"tally_{name}" if name in scenarios else name] = values + 0.0
        return {
            "first_stage": pd.DataFrame({"variable": map(label, problem.first.keys), "value": best.point}),
            "scenarios": pd.DataFrame(scenarios),
        }

    def _second_stage(
        self, best: Evaluation, comm: Communicator, should_stop: Callable[[], bool]
    ) -> pd.DataFrame:
        """Collective. The ranks share the scenarios only if each takes long, so that ties are mostly broken alike."""
        problem, values = self.problem, np.zeros((self.problem.n_scenarios, len(self.problem.recourse.keys)))
        ranks = comm.size if values.shape[1] > _COLUMNS_WORTH_A_RANK else 1
        own = np.flatnonzero(np.arange(len(values)) % ranks == comm.rank)
        for group, solutions in comm.agreed(lambda: list(second_stages(problem, best, own, should_stop))):
            values[group] = solutions
        values = comm.sum(values)
        scenario, column = np.nonzero(np.abs(values) > _ZERO)
        return pd.DataFrame(
            {
                "scenario": np.array(problem.names, dtype=object)[scenario],
                "variable": np.array(list(map(label, problem.recourse.keys)), dtype=object)[column],
                "value": values[scenario, column],
            }
        )


def second_stages(
    problem: Problem, best: Evaluation, scenarios: Ints, should_stop: Callable[[], bool]
) -> Iterable[tuple[Ints, Floats]]:
    """Groups of the scenarios with their solutions under the plan. Raises `Stopped` if told to stop."""
    if best.solutions is not None:
        return [(scenarios, best.solutions[scenarios])]
    return solutions_of(problem, best.point, scenarios, should_stop) if len(scenarios) else []
