"""A folder of scenario files as a source."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Self

from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.tables.findings import Findings
from mpisppy_models.user_model.compiling import compile_scenarios, read_in_shares
from mpisppy_models.user_model.deltas import read_deltas
from straitwise.sources.base import Given
from straitwise.sources.columns import ColumnSource
from straitwise.sources.remembered import deltas_for, deltas_record, is_maximised
from straitwise.sources.scenario_files.folder import ScenarioFolder


class ScenarioFilesSource(ColumnSource):
    """One MPS or LP file for each scenario. The ranks share their reading."""

    @classmethod
    def read(cls, given: Given, exposure_scale: float, comm: Communicator) -> Self:
        self, findings, maximise = cls(), Findings(), is_maximised(given)
        self.name, deltas = os.fspath(given.named), comm.agreed(lambda: deltas_for(given, exposure_scale))
        folder = comm.agreed(lambda: ScenarioFolder(Path(given.named), maximise))
        comm.require_same(tuple(folder.names), self.name)
        scenarios = read_in_shares(self.name, folder.names, folder.scenario, comm)
        findings.notices += comm.broadcast(folder.notices.get(folder.names[0]))  # the others' say the same
        table = comm.agreed(lambda: None if deltas is None else read_deltas(deltas, findings))
        model = comm.agreed(lambda: compile_scenarios(scenarios, table, findings))
        problem = replace(model.problem, rho=lambda: folder.rho(model.problem.first.keys))
        self.record = {"num_scens": len(scenarios), **deltas_record(deltas)} | (
            {"maximise": True} if maximise else {}
        )
        return self.hold(replace(model, problem=problem).at_scale(exposure_scale))

    @classmethod
    def files(cls, given: Given) -> list[str]:
        return list(map(str, ScenarioFolder(Path(given.named)).files))

    @classmethod
    def size_up(cls, given: Given) -> tuple[float, float]:
        return len(ScenarioFolder(Path(given.named)).names), math.inf
