"""What the user named as input, before it is read."""

import math
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.stopping import stoppable
from mpisppy_models.maritime.scenarios.sampling.settings import Sampling
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.shared_work import together
from mpisppy_models.parallel.supervisor import is_interrupted
from mpisppy_models.solvers.settings import Settings
from straitwise.sources.base import Draw, Given, Source
from straitwise.sources.kinds import COPULA_KEYWORDS, DEFAULT_INSTANCE, KINDS

_MOMENT = 0.5  # seconds


@dataclass(frozen=True, kw_only=True)
class Input(Given):
    """A source that has not been read yet, with the keywords that were given for it."""

    kind: str  # a key of KINDS
    sample: int | None = None
    seed: int = 0

    @classmethod
    def take(cls, keywords: dict[str, Any], **more: Any) -> "Input":
        """Removes from `keywords` those that describe the input. None stands for one that was not given."""
        if "model_option" in keywords:
            keywords["options"] = keywords.pop("model_option")
        keywords |= more

        def taken(*names: str) -> dict[str, Any]:
            return {name: value for name in names if (value := keywords.pop(name, None)) is not None}

        (kind, named), *others = (taken(*KINDS) or {"instance": DEFAULT_INSTANCE}).items()
        if others:
            raise InputError(f"Give either {_flag(kind)} or {_flag(others[0][0])}, not both.")
        own = taken(*(name for each in KINDS.values() for name in each.keywords))
        for name in (name for name in own if name not in KINDS[kind].keywords):
            takers = " or ".join(_flag(each.keyword) for each in KINDS.values() if name in each.keywords)
            raise InputError(f"{_flag(name)} is for {takers}, not for {_flag(kind)}. Leave it out.")
        return cls(kind=kind, named=named, keywords=own, **taken("sample", "seed"))

    @property
    def source_class(self) -> type[Source]:
        return KINDS[self.kind].source_class

    def following(self, settings: Mapping[str, Any]) -> "Input":
        """For judging a stored plan. Where no option is given, the source takes that of the plan's `settings`."""
        return replace(self, earlier=settings)

    def settings(
        self, risk_weight: float | None = None, method: str | None = None, **others: Any
    ) -> Settings:
        """With this kind of source's own risk weight and method, where none is given."""
        weights = risk_weight, KINDS[self.kind].risk_weight, Settings.risk_weight
        others["method"] = KINDS[self.kind].method if method is None else method
        return Settings(risk_weight=next(weight for weight in weights if weight is not None), **others)

    def scatter(self, saved: Mapping[str, Any] = {}) -> Sampling | None:
        """An instance's copula and spreads: as given, or else as `saved` in a result's settings."""
        if "sampling" not in KINDS[self.kind].keywords:
            return None
        known = {
            **(vars(self.keywords["sampling"]) if "sampling" in self.keywords else saved),
            **self.keywords,
        }
        return Sampling(**{name: known[name] for name in COPULA_KEYWORDS if name in known})

    def draw(self) -> Draw | None:
        """The sample that was asked for, if any."""
        if self.sample is None and (
            idle := [n for n in (*COPULA_KEYWORDS, "sampling") if n in self.keywords]
        ):
            raise InputError(f"{_flag(idle[0])} shapes a sample. Add sample (--sample N), or leave it out.")
        return None if self.sample is None else Draw(self.sample, self.seed, self.scatter())

    def open(self, exposure_scale: float, comm: Communicator, deadline: float = math.inf) -> Source:
        """Collective. Reads the input, and draws the sample if one was asked for."""
        draw, source = comm.agreed(self.draw), self.read(exposure_scale, comm, deadline)
        with stopping_at(deadline):
            return source if draw is None else together(comm, lambda: source.draw(draw))

    def read(self, exposure_scale: float, comm: Communicator, deadline: float = math.inf) -> Source:
        """Collective. Each rank reads for itself, so all must find the same.

        Raises `Stopped` on a signal, or at the `deadline`, on the clock of `time.perf_counter`.
        """
        with stopping_at(deadline):
            source = self.source_class.read(self, exposure_scale, comm)
        if comm.size > 1:
            fingerprint = together(comm, lambda: source.fingerprint)
            comm.require_same(fingerprint, source.name + " or its deltas" * ("deltas" in self.keywords))
        return source


def stopping_at(deadline: float) -> AbstractContextManager[None]:
    """An input that is read in a moment is read to its end, so that its result and checkpoint know it."""
    earliest = time.perf_counter() + _MOMENT
    return stoppable(lambda: (now := time.perf_counter()) > earliest and (now > deadline or is_interrupted()))


def _flag(name: str) -> str:
    if name == "instance":
        return "an instance"
    flag = {"options": " (--model-option)", "sampling": ""}.get(name, f" (--{name.replace('_', '-')})")
    return name + flag
