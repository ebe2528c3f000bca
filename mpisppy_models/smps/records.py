"""Cuts an MPS-style file into section headers and fields, and words errors with its name and line.

HiGHS's and SCIP's readers misread public files, and neither gives the line of a fault.
"""

import gzip
import math
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.stopping import poll
from mpisppy_models.tables.findings import did_you_mean, quoted

T = TypeVar("T")

INFINITE = 1e20  # and beyond, in a bound or a right side
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_LAYOUT = re.compile(r" .. .{8}  .{8}  .{12}   .{8}  .{12}")
_WORDY_HEADERS = {"NAME", "TIME", "STOCH", "PERIODS", "INDEP", "BLOCKS", "SCENARIOS", "CSECTION", "DISTRIB"}
_TITLES = {"NAME", "TIME", "STOCH"}
_HEADER_OPTION = re.compile(  # the words that may follow a header that is indented like data
    "DISCRETE|UNIFORM|NORMAL|LOGNORM(AL)?|GAMMA|BETA|REPLACE|ADD|MULTIPLY|LP|M?IP|(IM|EX)PLICIT|(MIN|MAX)(IMIZE)?"
)
_REFUSED = {
    header: what
    for what, headers in {
        "chance constraints": "CHANCE ICC",
        "nonlinear terms": "QSECTION QUADOBJ QMATRIX QCMATRIX CSECTION ROBUST PLINQUAD",
        "logical constraints": "SOS INDICATORS",
        "a shorthand": "SIMPLE NODES ARCS DISTRIB",
    }.items()
    for header in headers.split()
}


class Records:
    """Iterates over the fields of each line.

    Attributes:
        section: The last header.
        line: The line's number.
        blank_name: Whether the line is empty where the fixed format has its first name.
    """

    def __init__(self, path: Path, lines: list[str], sections: Iterable[str], fixed: bool) -> None:
        self.path, self.line, self.section, self.is_header = path, 0, "", False
        self.blank_name, self.first_line = False, lines[0]
        self._lines, self._sections, self._fixed = lines, set(sections), fixed

    def __iter__(self) -> Iterator[list[str]]:
        for self.line, text in enumerate(self._lines, 1):  # noqa: B020
            fields = text.split()
            if not fields or text[0] == "*" or fields[0] == "*":
                continue
            poll()
            indented, self.blank_name = text[0].isspace(), not text[:12].expandtabs()[:12].strip()
            if len(fields) <= 2 - indented and fields[0].upper() in ("ENDATA", "ENDDATA"):
                return
            self.is_header = (not indented or self._is_indented_header(fields)) and self._opens_section(
                fields
            )
            if not self.section:
                raise self.error(f"{quoted(text.strip())} stands before any section. Is this the right file?")
            yield _in_fixed_columns(text) or fields if self._fixed and not self.is_header else fields
        raise self.error("the file ends without ENDATA. It may have been cut short.")

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line or self.line}: {message}")

    def malformed(self, fields: list[str], form: str) -> InputError:
        return self.error(f"{quoted(' '.join(fields))} does not fit in {self.section}. Write it as: {form}.")

    def unknown(self, name: str, kind: str, known: Iterable[str]) -> InputError:
        return self.error(
            f"{quoted(name)} is not {kind}.{did_you_mean(name, known) or ' Check its spelling.'}"
        )

    def number(self, text: str, unlimited: bool = False) -> float:
        """`unlimited` allows infinity."""
        try:
            value = float(text)
        except ValueError:
            try:
                value = float(text.lower().replace("d", "e"))  # as Fortran writes it
            except ValueError:
                value = math.nan
        if math.isnan(value) or "_" in text:
            raise self.error(f"{quoted(text)} stands where a number should. Check the line's fields.")
        if abs(value) < INFINITE:
            return value
        if not unlimited:
            raise self.error(f"{quoted(text)} counts as infinite. Use a number below {INFINITE:g} here.")
        return math.copysign(math.inf, value)

    def _is_indented_header(self, fields: list[str]) -> bool:
        word = fields[0].upper()
        if word not in self._sections or word in _TITLES:
            return not self.section
        return all(_HEADER_OPTION.fullmatch(field.upper()) for field in fields[1:])

    def _opens_section(self, fields: list[str]) -> bool:
        """In the free format, data too may start in the first column."""
        word = fields[0].upper()
        if (
            len(fields) > 2
            and fields[0] not in _WORDY_HEADERS
            and word not in _WORDY_HEADERS & self._sections
        ):
            return False
        if word in self._sections:
            self.section = word
            return True
        if word in _REFUSED:
            raise self.error(
                f"{word} states {_REFUSED[word]}, which Straitwise does not solve. It takes linear "
                "constraints that hold in every scenario, with INDEP, BLOCKS or SCENARIOS."
            )
        if len(fields) == 1 and self.section not in ("OBJSENSE", "OBJNAME", "PERIODS"):
            raise self.unknown(fields[0], "a section of this file", self._sections)
        return False


def parse(path: Path, sections: Iterable[str], read: Callable[[Records], T]) -> T:
    """Reads the file as free format or, failing that, in fixed columns, where names may hold spaces."""
    lines, failures = read_lines(path), []
    for fixed in (False, True):
        records = Records(path, lines, sections, fixed)
        try:
            return read(records)
        except InputError as error:
            failures.append((records.line, error))
    raise max(failures, key=lambda failure: failure[0])[1]


def read_lines(path: Path) -> list[str]:
    """Of a text file, gzipped or not."""
    try:
        content = path.read_bytes()
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}. Fetch or unpack it again.") from None
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\n\x1a").split("\n")


def _in_fixed_columns(text: str) -> list[str]:
    """Nothing if the line does not keep to them. A dollar sign in field 3 or 5 opens a comment."""
    for start in (14, 39):
        text = text[:start] if text[start : start + 1] == "$" else text
    padded = text.ljust(72)
    if not _FIXED_LAYOUT.match(padded) or padded[61:72].strip():  # cards were numbered from column 73
        return []
    return [field for start, end in _FIXED_FIELDS if (field := padded[start:end].strip())]
