"""The kinds of source. A new one is a subclass of `Source`, and an entry here."""

import pkgutil
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from mpisppy_models.maritime.scenarios.sampling.settings import Sampling

if TYPE_CHECKING:
    from straitwise.sources.base import Source

DEFAULT_INSTANCE = "india"
COPULA_KEYWORDS = tuple(field.name for field in fields(Sampling))


@dataclass(frozen=True)
class Kind:
    """How users name one kind of source, in Python and on the command line."""

    keyword: str
    source: str  # "module:Class", which is imported only when it is used
    metavar: str
    help: str
    keywords: tuple[str, ...] = ()  # that it takes beside `sample` and `seed`
    risk_weight: float | None = None  # its default, if that is not the solver's
    method: str = "auto"  # its default

    @property
    def flag(self) -> str:
        return "--" + self.keyword.replace("_", "-")

    @property
    def source_class(self) -> "type[Source]":
        return pkgutil.resolve_name(self.source)


KINDS = {
    kind.keyword: kind
    for kind in (
        Kind(
            "instance",
            "straitwise.sources.maritime:MaritimeSource",
            "INSTANCE",
            f"a folder of tables, a workbook or a bundled name (default: {DEFAULT_INSTANCE})",
            ("sampling", *COPULA_KEYWORDS, "extension"),
            method="lshaped",
        ),
        Kind(
            "model",
            "straitwise.sources.module:ModuleSource",
            "MODULE",
            "an mpi-sppy module's dotted name, or the path of its file",
            ("num_scens", "scenario_names", "options", "deltas", "new_scenarios"),
        ),
        Kind(
            "smps",
            "straitwise.sources.smps:SmpsSource",
            "PATH",
            "one of a problem's SMPS files, or their folder; risk weight 0 by default",
            ("deltas", "maximise"),
            risk_weight=0.0,
        ),
        Kind(
            "mps_files_directory",
            "straitwise.sources.scenario_files.source:ScenarioFilesSource",
            "DIR",
            "mpi-sppy's folder of one MPS or LP file for each scenario; risk weight 0 by default",
            ("deltas", "maximise"),
            risk_weight=0.0,
        ),
    )
}
