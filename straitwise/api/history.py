"""Scenarios from observed transits: the API, the summary and the files."""

import hashlib
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.files import staged_write
from mpisppy_models.maritime.instance.load import InstanceSource, load_instance
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.schema import TABLES
from mpisppy_models.maritime.instance.sources import locate
from mpisppy_models.maritime.instance.tables import write_instance
from mpisppy_models.maritime.scenarios.history.baseline import DISRUPTED_BELOW
from mpisppy_models.maritime.scenarios.history.chokepoints import Placements
from mpisppy_models.maritime.scenarios.history.episodes import count_separate
from mpisppy_models.maritime.scenarios.history.library import Observed, build_history
from mpisppy_models.maritime.scenarios.history.transits import TransitSource
from mpisppy_models.tables.csv_text import write_csv
from mpisppy_models.tables.findings import quoted
from straitwise.presentation.formatting import counted, plain, table
from straitwise.presentation.log import log_notices
from straitwise.results.files import Folder, require_writable

DETAILS = "history"  # a folder of its own, so that its files are not taken for tables
_SUMMARY = "summary.txt"
_ROWS_SHOWN = 20
_LIMITS = (
    "Traffic is not capacity. Ships also stay away because of prices, demand and insurance, and ships "
    "that hide their position are not counted.",
    "A few years hold few crises. These frequencies are one history, not the odds of the next crisis.",
    "The baseline takes the start of the data as calm. If it was not, give --calm or --usual.",
)


@dataclass(frozen=True, eq=False)
class History:
    """What `history` returns.

    Attributes:
        instance: The network with the observed scenarios, to pass to `solve` or `evaluate`.
        episodes: Each corridor's episodes: dates, days, and mean and lowest capacity factor.
        separate_episodes: How many there are, if those that overlap in time count as one.
        notices: What to check.
    """

    instance: Instance = field(repr=False)
    episodes: pd.DataFrame
    separate_episodes: int
    notices: list[str]
    _observed: Observed = field(repr=False)

    def __str__(self) -> str:
        seen, library = self._observed, self.instance.library
        if seen.window:
            kind = f"{len(library.names):,} equally likely scenarios: windows of {seen.window} days"
            scenarios = (
                seen.windows.drop_duplicates("scenario")["family"].value_counts().reset_index(name="windows")
            )
        else:
            period = self.instance.network.period_days
            kind = f"{counted(len(library.names), 'scenario')} for a period of {period:g} days,"
            scenarios = seen.windows.drop_duplicates("scenario")[["scenario", "crisis", "family"]].assign(
                probability=library.probability, days=self.instance.days.round().astype(int)
            )
        chokepoints = {corridor: ", ".join(names) for corridor, names in seen.chokepoints.items()}
        sections = [
            _section(
                f"{kind} {_span(seen)}, counting {plain(seen.measure)}",
                pd.DataFrame(chokepoints.items(), columns=["corridor", "chokepoints"]),
            ),
            f"The library rests on {counted(self.separate_episodes, 'separate episode')}. "
            "Corridors that failed at the same time count as one.",
            *([_bullets("Warning", warnings)] if (warnings := seen.doubts + seen.assumptions) else []),
            _section(f"Episodes below {DISRUPTED_BELOW:.0%} of the baseline", seen.episodes, "days"),
            _section(
                "Joint frequencies of disrupted corridors",
                seen.joint_frequencies,
                "windows" if seen.window else "days",
            ),
            _section("Families, whose costs, bans and exposure carry over", scenarios, scenarios.columns[-1]),
            *([_bullets("Notes", seen.notices)] if seen.notices else []),
            _bullets("Limits", _LIMITS),
        ]
        return "\n\n".join(sections)

    def save(self, folder: Folder) -> None:
        """Writes the instance, and the plot and tables behind it. It replaces only an earlier run, unedited."""
        from mpisppy_models.maritime.scenarios.history.plot import plot_history

        out = Path(folder)
        _require_free(out)
        require_writable(out)
        with staged_write(out, last=f"{DETAILS}/{_SUMMARY}") as staging:
            write_instance(self.instance, staging)
            (details := staging / DETAILS).mkdir()
            for name in ("windows", "episodes", "joint_frequencies"):
                write_csv(getattr(self._observed, name), details / f"{name}.csv")
            plot_history(self._observed, details / "traffic.png")
            text = f"{self}\n\nChecksum of the tables as written: {_checksum(staging)}\n"
            (details / _SUMMARY).write_text(text, encoding="utf-8")
            for name in TABLES:  # An optional table of the earlier run may have no successor.
                (out / f"{name}.csv").unlink(missing_ok=True)


def history(
    transits: TransitSource,
    instance: InstanceSource = "india",
    *,
    out: Folder | None = None,
    map: Mapping[str, str] | Placements = (),
    window: int | None = None,
    measure: str | None = None,
    calm: Sequence[date | str] | None = None,
    usual: Mapping[str, float | None] | None = None,
    borrow: bool = False,
) -> History:
    """Crises from observed chokepoint transits. Episodes that look alike are the endings of one crisis.

    Args:
        transits: A CSV, JSON or workbook file, or a DataFrame, with a row for each day, week or month.
        instance: Gives the network, the period, and the families whose costs and exposure carry over.
        out: A new folder for the new instance.
        map: Each chokepoint's corridor, as a dict or as pairs. An empty corridor leaves it out.
        window: Makes each window of this many days a scenario that lasts the whole period instead.
        measure: The column to count, or several joined by `+`.
        calm: Two dates, between which the mean is the baseline.
        usual: Each chokepoint's usual traffic a day, as its baseline. `None` takes the bundled figure.
        borrow: Whether corridors without data get the closures of the instance's families.
    """
    base = load_instance(instance)
    log_notices(base.notices)
    if out is not None:
        _require_free(Path(out), locate(instance) if isinstance(instance, str | Path) else None)
    seen = build_history(
        transits,
        base,
        placements=list(map.items() if isinstance(map, Mapping) else map),
        window=window,
        measure=measure,
        calm=None if calm is None else _two_dates(calm),
        usual=usual,
        borrow=borrow,
    )
    separate = count_separate(seen.episodes)
    basis = [
        *seen.assumptions,
        f"The scenarios come from ship counts {_span(seen)}, which hold {counted(separate, 'separate episode')}.",
        *(["The counts may start inside a crisis, which the scenarios then miss."] if seen.doubts else []),
        *(
            [f"They replace those of an instance with this basis: {base.network.basis}"]
            if base.network.basis
            else []
        ),
    ]
    observed = replace(seen.instance, network=replace(seen.instance.network, basis=" ".join(basis)))
    result = History(
        observed, seen.episodes, separate, [*seen.doubts, *seen.assumptions, *seen.notices], seen
    )
    if out is not None:
        result.save(out)
    return result


def _two_dates(calm: Sequence[date | str]) -> tuple[date, date]:
    try:
        first, last = (date.fromisoformat(str(day).partition(" ")[0]) for day in calm)
    except ValueError:
        raise InputError(
            f"calm (--calm) is {quoted(calm)}. Use two dates, written like 2023-01-31."
        ) from None
    return first, last


def _span(seen: Observed) -> str:
    return f"from {seen.traffic.index[0]:%Y-%m-%d} to {seen.traffic.index[-1]:%Y-%m-%d}"


def _require_free(out: Path, source: Path | None = None) -> None:
    if (source and out.resolve() == source.resolve()) or _holds_other_work(out):
        raise InputError(f"--out {out} holds files that would be lost or mixed in. Choose a new folder.")


def _holds_other_work(out: Path) -> bool:
    """An earlier run's instance may be replaced, unless someone has edited it since."""
    if not out.is_dir() or not any(out.iterdir()):
        return False
    summary = out / DETAILS / _SUMMARY
    return not (summary.is_file() and _checksum(out).encode() in summary.read_bytes())


def _checksum(folder: Path) -> str:
    paths = (folder / f"{name}.csv" for name in TABLES)
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths if path.is_file())).hexdigest()


def _section(title: str, frame: pd.DataFrame, largest: str | None = None) -> str:
    """A long table is cut to the rows with the most in the column `largest`."""
    if frame.empty:
        return f"{title}: none"
    if largest and len(frame) > _ROWS_SHOWN:
        title += f" ({_ROWS_SHOWN} of {len(frame):,}, those with the most {largest})"
        frame = frame.nlargest(_ROWS_SHOWN, largest).sort_index()
    rows = (
        [
            f"{cell:6.1%}" if isinstance(cell, float) else str(cell) if isinstance(cell, date) else cell
            for cell in row
        ]
        for row in frame.itertuples(index=False)
    )
    return "\n".join([title, *table([name.replace("_", " ") for name in frame.columns], rows)])


def _bullets(title: str, items: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(
        100, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
    )
    return "\n".join([title, *map(wrapper.fill, items)])
