"""Anyone's two-stage mpi-sppy model module as a source."""

import copy
import hashlib
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.base.stopping import poll, stoppable
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.linear_model import Key
from mpisppy_models.recourse.duals import dual_keys, scenario_duals
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.tables.findings import quoted
from mpisppy_models.user_model.compiling import compile_module
from mpisppy_models.user_model.module import ModelModule
from mpisppy_models.user_model.scenario import load_duals, load_values
from straitwise.presentation.log import logger
from straitwise.results.model_result import ModelResult
from straitwise.sources.base import Draw, Given, time_is_up
from straitwise.sources.columns import ColumnSource, second_stages
from straitwise.sources.new_scenarios import NewScenarios
from straitwise.sources.remembered import (
    deltas_for,
    deltas_record,
    module_arguments,
    module_record,
    options_notice,
)

_SHORTEST_PAUSE = 2.0  # seconds between lines of progress


class ModuleSource(ColumnSource):
    """A model module, with its scenarios built and compiled."""

    _strata: Sequence[str] = ("all",)

    def __init__(self, given: Given, exposure_scale: float, comm: Communicator) -> None:
        """Collective: each rank builds a share of the scenarios, so first they must have the same module."""
        arguments = comm.agreed(lambda: module_arguments(given))
        deltas = comm.agreed(lambda: deltas_for(given, exposure_scale))
        module = comm.agreed(lambda: ModelModule(given.named, **arguments))
        comm.require_same(_code_hash(module), f"the model {module.name}")
        self.name, self._module, self._shows_progress = module.name, module, comm.is_root
        self._asked_for_new = given.keywords.get("new_scenarios")
        self._was_given_names = arguments.get("scenario_names") is not None
        model = compile_module(module, deltas, exposure_scale, comm, self._progress())
        self.hold(replace(model, notices=[*options_notice(given, module), *model.notices]))
        self.record = module_record(module, arguments) | deltas_record(deltas)
        if self._asked_for_new:
            self.record = {**self.record, "new_scenarios": True}
            if isinstance(reason := self._new_scenarios, str):
                raise InputError(
                    f"--new-scenarios cannot continue the scenarios of {self.name}: {reason}. Leave it out, to draw "
                    "from those that the module lists."
                )

    @classmethod
    def read(cls, given: Given, exposure_scale: float, comm: Communicator) -> Self:
        return cls(given, exposure_scale, comm)

    @classmethod
    def size_up(cls, given: Given) -> tuple[float, float]:
        """Importing the module here would run the user's code twice."""
        count = given.keywords.get("num_scens") or len(given.keywords.get("scenario_names", ()))
        return count or math.inf, math.inf

    @cached_property
    def _new_scenarios(self) -> NewScenarios | str:
        """Or else why there are none."""
        if self._asked_for_new is not None and not self._asked_for_new:
            return "new ones were declined"
        if self._was_given_names and not self._asked_for_new:
            return "they were chosen by name"
        try:
            new = NewScenarios(self._module, self.model, self._progress())
            if not self._asked_for_new:
                new.require_alike()
        except InputError as error:
            return str(error).rstrip(".")
        return new

    @property
    def resampled(self) -> str:
        return (
            f"{super().resampled} It gives no new ones: {reason}."
            if isinstance(reason := self._new_scenarios, str)
            else ""
        )

    def draw(self, draw: Draw) -> Self:
        """Draws that are to check a plan, and so have a stream, are new scenarios wherever the module has any."""
        if not draw.stream or isinstance(new := self._new_scenarios, str):
            return super().draw(draw)
        sample = copy.copy(self).hold(new.draw(draw, self.model))
        sample.scenario_of_draw, sample._strata = np.arange(sample.problem.n_scenarios), list(new.strata)
        return sample

    @property
    def strata(self) -> Sequence[str]:
        return self._strata

    def describe(
        self, best: Evaluation | None, settings: Settings, comm: Communicator, all_flows: bool, **fields: Any
    ) -> ModelResult:
        """Collective. Also calls the module's `scenario_denouement`."""
        if best is not None and fields["method"] != "evaluate":
            self._require_stated_range(best.costs)
        if best is not None and self._module.has_denouement and fields["status"] != "interrupted":
            try:
                comm.agreed(lambda: self._denouement(best, comm, time_is_up(settings, fields["seconds"])))
            except InputError as error:  # the plan is good all the same
                fields["notices"].append(str(error))
            except Stopped:
                fields["notices"].append(
                    "The run stopped before scenario_denouement had seen every scenario."
                )
        return super().describe(best, settings, comm, all_flows, **fields)

    def _require_stated_range(self, costs: Floats) -> None:
        """A template's limits on the costs are the module's word, and the proof of the bound rests on them."""
        floor, ceiling = self.problem.recourse_floor, self.problem.recourse_ceiling
        for scenario in np.flatnonzero(
            ~np.isclose(costs, np.clip(costs, floor, ceiling), 1e-6, 1e-6)
        ).tolist():
            raise InputError(
                f"{self.name}: scenario {quoted(self.problem.names[scenario])} costs {costs[scenario]:.9g}, outside "
                f"the template's cost_floor of {floor:g} and cost_ceiling of {ceiling:g}. Widen or remove them."
            )

    def _denouement(self, best: Evaluation, comm: Communicator, should_stop: Callable[[], bool]) -> None:
        """Builds each scenario again, with the plan and its second stage in its variables."""
        problem, module = self.problem, self._module
        own = np.arange(comm.rank, problem.n_scenarios, comm.size)
        # They are solved in step with the denouements, and only if some model has a `dual` suffix.
        duals: dict[int, Floats] = {}
        batches = scenario_duals(problem, best.point, own, best.solutions, should_stop)

        def duals_of(scenario: int) -> dict[Key, float]:
            while scenario not in duals:
                group, found = next(batches)
                duals.update(zip(group.tolist(), 0.0 - found if self.maximises else found, strict=True))
            return dict(zip(dual_keys(problem), duals.pop(scenario).tolist(), strict=True))

        with stoppable(should_stop):
            for group, solutions in second_stages(problem, best, own, should_stop):
                for scenario, solution in zip(group.tolist(), solutions, strict=True):
                    poll()
                    model = module.create(name := problem.names[scenario])
                    load_values(model, name, module.scenario_names[0], problem, best.point, solution)
                    if isinstance(suffix := model.component("dual"), pyo.Suffix) and suffix.import_enabled():
                        load_duals(model, duals_of(scenario))
                    module.denouement(comm.rank, name, model)

    def _progress(self) -> Callable[[int, int], None]:
        started = shown = time.perf_counter()

        def show(done: int, total: int) -> None:
            nonlocal shown
            now = time.perf_counter()
            if self._shows_progress and now - shown >= max(_SHORTEST_PAUSE, min((now - started) / 10, 60)):
                shown = now
                logger.info("%s", f"Building the scenarios: {done:,} of {total:,} done")

        return show


def _code_hash(module: ModelModule) -> str:
    path = Path(getattr(module.module, "__file__", None) or "")
    code = path.read_bytes() if path.is_file() else b""
    return hashlib.sha256(code + ascii(module.scenario_names).encode()).hexdigest()
