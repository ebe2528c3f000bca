"""One problem that a study solves: a source, and the risk measure that judges its plans."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.formulation.columns import Columns
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.objective.risk import Risk
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation, Evaluator
from mpisppy_models.recourse.integer import evaluator_for
from straitwise.sources.base import Source
from straitwise.sources.maritime import MaritimeSource


@dataclass(frozen=True, eq=False)
class Case:
    """A source at one exposure scale, with an objective. `derived` stands in for the source's own problem."""

    source: Source
    risk: Risk
    exposure_scale: float = 0.0
    derived: Problem | None = None

    @property
    def problem(self) -> Problem:
        return self.derived or self.source.problem

    @property
    def outcomes(self) -> Any:
        """What an evaluation has a cost for: the problem's scenarios, or with crises their endings."""
        return self.problem.outcomes

    @property
    def has_crises(self) -> bool:
        return self.problem.endings is not None

    @property
    def n_decisions(self) -> int:
        """With crises, the first stage has one more column after these: VaR, which is no part of a plan."""
        return len(self.problem.first.keys) - self.has_crises

    def at_scale(self, exposure_scale: float) -> "Case":
        return Case(self.source.at_scale(exposure_scale), self.risk, exposure_scale)

    def fitted(self, point: Floats) -> Floats:
        """The plan of a case with the same decisions, as a point of this one."""
        width = len(self.problem.first.keys)
        return np.pad(point[:width], (0, max(width - len(point), 0)))

    @cached_property
    def evaluator(self) -> Evaluator:
        return evaluator_for(self.problem, self.risk, Communicator.alone())

    def evaluate(self, point: Floats) -> Evaluation | None:
        """The plan's true cost here, or None if it is infeasible in some scenario."""
        return self.evaluator.run(self.fitted(point), keep_cuts=False).evaluation

    def reweigh(self, plan: Evaluation) -> float:
        """The objective of a plan that was evaluated on the same scenarios, under other odds or another risk.

        Within a crisis it keeps the decisions that suited the old risk, so there it is an upper bound.
        """
        probability = self.outcomes.probability_at(plan.point)
        return self.problem.first.cost_of(plan.point) + self.risk.measure(plan.costs, probability)

    def best_of(self, plans: Sequence[Evaluation]) -> Evaluation:
        """The best here, of some plans that were evaluated on the same scenarios."""
        plan = min(plans, key=self.reweigh)
        return (self.has_crises and self.evaluate(plan.point)) or replace(plan, objective=self.reweigh(plan))

    @property
    def is_maritime(self) -> bool:
        return isinstance(self.source, MaritimeSource)

    # The rest is for cases whose source is a maritime instance.

    @property
    def instance(self) -> Instance:
        return cast(MaritimeSource, self.source).instance

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.instance.network, self.problem.first.keys, self.problem.recourse.keys)

    def on(self, instance: Instance, exposure_scale: float | None = None) -> "Case":
        """The same objective on another instance."""
        scale = self.exposure_scale if exposure_scale is None else exposure_scale
        return Case(MaritimeSource(instance, scale), self.risk, scale)

    def changed(self, name: str, at: Any, value: Any) -> "Case":
        """The case with `network.name[at] = value`."""
        network = self.instance.network
        values: Any = np.array(getattr(network, name))
        values[at] = value
        return self.on(replace(self.instance, network=replace(network, **{name: values})))
