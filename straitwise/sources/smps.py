"""A problem in SMPS files as a source."""

import copy
import math
import os
from typing import Self

from mpisppy_models.base.errors import InputError
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.smps.compiling import read_smps
from mpisppy_models.smps.distribution import count_scenarios
from mpisppy_models.smps.files import find_files
from mpisppy_models.tables.findings import Findings
from mpisppy_models.user_model.deltas import read_deltas
from straitwise.sources.base import Draw, Given
from straitwise.sources.columns import ColumnSource
from straitwise.sources.remembered import deltas_for, deltas_record, is_maximised

_NO_SENSE = (
    "The objective was minimised, since no sense is stated for it. If it is a profit, as in some public "
    "problems, add --maximise."
)


class SmpsSource(ColumnSource):
    """SMPS files. They state their distribution, so a sample is drawn from that."""

    def __init__(self, given: Given, exposure_scale: float) -> None:
        deltas, maximise = deltas_for(given, exposure_scale), is_maximised(given)
        self.name, self._smps, findings = os.fspath(given.named), read_smps(given.named, maximise), Findings()
        self.record = deltas_record(deltas) | ({"maximise": True} if maximise else {})
        self.if_unbounded = "" if maximise or self._smps.core.states_sense else _NO_SENSE
        self._deltas = None if deltas is None else read_deltas(deltas, findings)
        self._exposure_scale, self._is_listed = exposure_scale, self._smps.enumerable
        self._smps.notices.extend(findings.notices)
        if self._is_listed:
            self.hold(self._smps.compile(deltas=self._deltas, exposure_scale=exposure_scale))
            self.record = {"num_scens": self.problem.n_scenarios, **self.record}
        else:  # one draw shows the first stage
            self.hold(self._smps.compile(sample=1))

    @classmethod
    def read(cls, given: Given, exposure_scale: float, comm: Communicator) -> Self:
        return comm.agreed(lambda: cls(given, exposure_scale))

    @classmethod
    def files(cls, given: Given) -> list[str]:
        return list(map(str, find_files(given.named)))

    @classmethod
    def size_up(cls, given: Given) -> tuple[float, float]:
        smps = read_smps(given.named)
        is_integer = smps.core.columns
        has_mips = any(is_integer[name] for name in is_integer.keys() - smps.first_columns)
        return count_scenarios(smps.blocks) or math.inf, math.inf if has_mips else len(is_integer)

    @property
    def problem(self) -> Problem:
        if not self._is_listed:
            raise self._smps.needs_sample()
        return super().problem

    @property
    def fewest_draws(self) -> int:
        return super().fewest_draws if self._is_listed else 1

    @property
    def resampled(self) -> str:
        return ""  # the listed scenarios are the distribution itself

    def at_scale(self, exposure_scale: float) -> Self:
        scaled = super().at_scale(exposure_scale)
        scaled._exposure_scale = exposure_scale
        return scaled

    def draw(self, draw: Draw) -> Self:
        """Deltas name the listed scenarios or, where there are too many to list, those of the sample."""
        if self._deltas is not None and self._is_listed:
            return super().draw(draw)
        if self._deltas is not None and draw.stream:
            raise InputError(
                f"The deltas name the scenarios of one sample of {self.name}, and say nothing of new draws. "
                "Leave out --deltas."
            )
        sample, seed = copy.copy(self), (int(draw.seed), *draw.stream)
        sample.hold(self._smps.compile(int(draw.count), seed, self._deltas, self._exposure_scale))
        sample._is_listed = True
        sample.record = {**self.record, "num_scens": draw.count, "sample": draw.count, "seed": draw.seed}
        return sample
