"""A maritime instance as a source."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from os import PathLike
from typing import Any, Self

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.formulation.unmet_demand import conflicting_limits, unmet_demand
from mpisppy_models.maritime.instance.earlier_versions import earlier_fingerprints
from mpisppy_models.maritime.instance.exposure import exposure_of
from mpisppy_models.maritime.instance.extension import extended, extension_notice
from mpisppy_models.maritime.instance.fingerprint import fingerprint
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.maritime.instance.model import ExposureRows, Instance
from mpisppy_models.maritime.instance.policy import contradictions
from mpisppy_models.maritime.instance.sources import locate
from mpisppy_models.maritime.scenarios.counterfactual.library import calm
from mpisppy_models.maritime.scenarios.sampling.library import sample_instance
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.objective.risk import Risk
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.shared_work import together
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation, Evaluator
from mpisppy_models.solvers.settings import Settings
from scenario_creators.maritime import compile_problem
from straitwise.analysis.planning import plan_fields
from straitwise.analysis.points import Points
from straitwise.results.plan import Plan
from straitwise.results.result import Result
from straitwise.sources.base import Draw, Given, Source


class MaritimeSource(Source):
    _drawn_from: "MaritimeSource | None" = None

    def __init__(self, instance: Instance, exposure_scale: float) -> None:
        self.instance, self._exposure_scale = instance, exposure_scale
        self.name, self.notices, self.record = instance.name, instance.notices, dict(instance.drawn or {})
        if instance.extension is not None:
            self.record["extension"] = instance.extension.record()

    @classmethod
    def read(cls, given: Given, exposure_scale: float, comm: Communicator) -> Self:
        tables = together(comm, lambda: load_instance(given.named))
        instance = comm.agreed(lambda: extended(tables, given.keywords.get("extension")))
        if missing := extension_notice(given.earlier, instance):
            instance = replace(
                instance, warnings=(*missing, *instance.warnings), notices=(*instance.notices, *missing)
            )
        return cls(instance, exposure_scale)

    @classmethod
    def unread(cls, name: str, **fields: Any) -> Result:
        return Result(**fields, instance=name)

    @classmethod
    def files(cls, given: Given) -> list[str]:
        return [str(given.named), str(locate(given.named))] if isinstance(given.named, str | PathLike) else []

    @classmethod
    def size_up(cls, given: Given) -> tuple[float, float]:
        instance = load_instance(given.named)
        network = instance.network
        return len(instance.library.names), int(network.listed.sum()) + 3 * network.demand.size

    @cached_property
    def problem(self) -> Problem:
        return compile_problem(self.instance, self._exposure_scale, check=self.instance.extension is not None)

    @property
    def problem_as_stated(self) -> Problem:
        return compile_problem(replace(self.instance, limits_as_stated=True), self._exposure_scale)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.instance)

    @property
    def draw_hash(self) -> str | None:
        return None if self._drawn_from is None else self._hash_of_draw(self._drawn_from.fingerprint)

    def _hash_of_draw(self, listed: str) -> str:
        return hashlib.sha256(json.dumps([listed, self.record], sort_keys=True).encode()).hexdigest()

    def earlier_plan(self, hashes: set[str | None], point: Floats) -> Plan | None:
        earlier = earlier_fingerprints(self.instance)
        if hashes.isdisjoint(map(self._hash_of_draw, earlier) if self._drawn_from else earlier):
            return None
        return Points(self.instance, self.problem).plan_at(
            np.append(point, np.zeros(len(self.problem.first.keys)))
        )

    @property
    def exposure(self) -> Exposure:
        return exposure_of(self.instance)

    def at_scale(self, exposure_scale: float) -> Self:
        scaled = type(self)(self.instance, exposure_scale)
        scaled._drawn_from = self._drawn_from
        return scaled

    @property
    def strata(self) -> Sequence[str]:
        return self.instance.library.families

    def baseline_cost(self) -> float | None:
        """With prices: what a calm period costs when every allowed arc is open, and no floor holds."""
        network = self.instance.network
        if not self.instance.planning_values().keys() & {"price", "scenario_price"}:
            return None
        no_floors = replace(network, max_shortage_share=np.ones_like(network.max_shortage_share))
        problem = compile_problem(calm(replace(self.instance, network=no_floors, extension=None)), 0.0)
        point = np.append(1.0 - network.barred, np.zeros(len(problem.first.cost) - len(network.arcs)))
        found = Evaluator(problem, Risk(0, 0), Communicator.alone()).evaluate(point)
        return None if found is None else float(found.costs[0])

    def draw(self, draw: Draw) -> Self:
        instance = self.instance
        if draw.at is not None:
            none = np.empty(0, dtype=np.intp)
            library = replace(
                instance.library,
                probability=self.problem.outcomes.probability_at(draw.at),
                exposure=ExposureRows(none, none, np.empty(0)),
            )
            instance = replace(instance, library=library)
        drawn = sample_instance(
            instance, draw.count, draw.seed, draw.sampling, stream=draw.stream, least=draw.least
        )
        sample = type(self)(drawn, self._exposure_scale)
        sample._drawn_from = self
        return sample

    def point_of(self, plan: Any) -> Floats:
        if not isinstance(plan, Plan):
            raise InputError(
                f"The plan is a model's, and {self.name} is an instance. Name that model instead."
            )
        return Points(self.instance, self.problem).point_of(plan)

    def describe(
        self, best: Evaluation | None, settings: Settings, comm: Communicator, all_flows: bool, **fields: Any
    ) -> Result:
        if best is not None:
            fields = plan_fields(
                self.instance, self.problem, best, settings, comm, all_flows, fields, self.explains
            )
        warnings = [*fields.get("warnings", ()), *self.instance.warnings]
        fields |= {"warnings": warnings, "notices": [*dict.fromkeys([*fields["notices"], *warnings])]}
        network = self.instance.network
        units = {name: unit for name, unit in zip(network.commodities, network.units, strict=True) if unit}
        fields |= {"units": units, "currency": network.currency, "basis": network.basis}
        return Result(**fields, settings=self.settings_record(settings), instance=self.name)

    def why_infeasible(
        self, suspects: Sequence[int], point: Floats | None, settings: Settings, comm: Communicator
    ) -> dict[str, Any]:
        instance, network = self.instance, self.instance.network
        if point is not None:
            unmet, causes = unmet_demand(instance, suspects, point, stock_is_free=False), []
        elif causes := contradictions(network):
            unmet = []
        else:
            everything = self.problem.all_open(times=1000)
            found = Evaluator(self.problem, Risk(0, 0), comm).run(everything, keep_cuts=False)
            suspects = [*(cut.scenario for cut in found.feasibility_cuts), *suspects]
            unmet = unmet_demand(instance, suspects, everything, stock_is_free=True)
            causes = conflicting_limits(instance, unmet[0].scenario) if unmet else []
            # Each scenario may be feasible with a stock of its own; then show one that full storage fails.
            unmet = unmet or unmet_demand(instance, suspects, everything, stock_is_free=False)
            if found.evaluation is not None and network.budget < np.inf:
                causes = [
                    f"max_shortage_share conflicts with the budget of {network.budget:,.10g}: the service floors "
                    "can be met, but not for so little. Raise the budget, or max_shortage_share."
                ]
        if instance.extension is not None:
            causes.append(
                f"The rows of the extension {instance.extension.name} must hold too, in every part of every "
                "scenario. Run without it to see whether they are to blame."
            )
        return {"unmet_demand": [asdict(row) for row in unmet], "causes": causes}
