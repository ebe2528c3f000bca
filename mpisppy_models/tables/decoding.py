"""A text file in any usual encoding, as UTF-8 with Unix line ends."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.code_pages import is_utf8_by_chance, ranked_pages
from mpisppy_models.tables.findings import Findings, listing, quoted
from mpisppy_models.tables.limits import MAX_FILE_BYTES

_SAVE_AS = "Save the file as 'CSV UTF-8'."
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 200_000
_CLOSE = 0.5  # A reading whose cost is within this of the best is mentioned too.
_JIS_ESCAPE = b"\x1b$B"


def read_bytes(path: Path) -> bytes:
    """A file's content. Raises InputError if it is missing, unreadable or too large."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path.name} is not a file. Give the path of a table.")
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"{path.name} is too large: {size:,} bytes, where the limit is {MAX_FILE_BYTES:,}. "
                "Use fewer rows, or a sample of them."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check the path and permissions."
        ) from None


def read_text(path: Path) -> str:
    """A small file that a person typed, in any usual encoding, without a code fence around it."""
    text = to_utf8(read_bytes(path), str(path), (), Findings()).decode()
    return re.sub(r"(?m)^```\w* *$", "", text) if text.lstrip().startswith("```") else text


def to_utf8(data: bytes, label: str, neighbours: Sequence[Path], findings: Findings) -> bytes:
    """`neighbours` are files that share names with this one. One code page is chosen for them all."""
    if encoding := _marked_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError:
            raise InputError(f"{label} is damaged {encoding.upper()} text. {_SAVE_AS}") from None
    marked = bool(encoding) or data.startswith(codecs.BOM_UTF8)
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # the end-of-file mark of DOS
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (nul := data.find(b"\0")) >= 0:
        raise InputError(f"{_at(label, data, nul)}: a NUL byte, so this is not plain text. {_SAVE_AS}")
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _from_code_page(data, _at(label, data, error.start), neighbours, findings)
    return data if marked else _unless_utf8_by_chance(data, neighbours)


def _at(label: str, data: bytes, offset: int) -> str:
    row = data.count(b"\n", 0, offset) + 1
    return f"{label}, row {row}"


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if _JIS_ESCAPE in data[:_SAMPLE_BYTES] and data.isascii():
        return "iso2022_jp_ext"
    # With no mark, UTF-16 shows as a NUL beside every letter of the header.
    even, odd = data[0:8:2], data[1:8:2]
    if len(odd) == 4 and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if len(odd) == 4 and all(odd) and not any(even) else None


def _from_code_page(data: bytes, place: str, neighbours: Sequence[Path], findings: Findings) -> bytes:
    own, (legacy, known) = _foreign_cells(data), _cells_around(neighbours)
    ranked = ranked_pages(sorted({*own, *legacy}), known)
    least, page = ranked[0]
    lenient = b" ".join(own).decode(errors="replace")
    broken = lenient.count("\N{REPLACEMENT CHARACTER}")
    if sum(not letter.isascii() for letter in lenient) >= 3 * broken > 0 and not is_utf8_by_chance(own, page):
        raise InputError(f"{place}: a character is not UTF-8, though others are. Type it again. {_SAVE_AS}")
    try:
        text = data.decode(page)
    except UnicodeDecodeError:
        raise InputError(f"{place}: the text is not UTF-8, and its encoding is unclear. {_SAVE_AS}") from None

    def gives(page: str) -> str:
        return listing([quoted(cell.decode(page, errors="replace")) for cell in own[:3]])

    rivals = [other for value, other in ranked if value < least + _CLOSE and gives(other) != gives(page)]
    doubt = f" It could also be {rivals[0]}, which gives {gives(rivals[0])}." if rivals else ""
    reading = f"it is read as code page {page}, which gives {gives(page)}.{doubt}"
    if not any(reading in notice for notice in findings.notices):
        findings.notices.append(
            f"{place}: the text is not UTF-8, so {reading} If that looks wrong, save the file as 'CSV UTF-8'."
        )
    return text.encode()


def _unless_utf8_by_chance(data: bytes, neighbours: Sequence[Path]) -> bytes:
    """A short name in an East Asian code page can be valid UTF-8 too. The files around it then tell."""
    legacy, known = _cells_around(neighbours)
    if legacy and is_utf8_by_chance(_foreign_cells(data), page := ranked_pages(sorted(legacy), known)[0][1]):
        with suppress(UnicodeDecodeError):
            return data.decode(page).encode()
    return data


def _cells_around(neighbours: Sequence[Path]) -> tuple[set[bytes], set[str]]:
    """The cells beyond ASCII of the files that are in some code page, and of those in Unicode."""
    legacy, known = set(), set()
    for neighbour in neighbours:
        cells = _foreign_cells(_sample(neighbour))
        try:
            known.update([unicodedata.normalize("NFC", cell.decode()) for cell in cells])
        except UnicodeDecodeError:
            legacy.update(cells)
    return legacy, known


def _sample(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_SAMPLE_BYTES)
    except OSError:
        return b""  # Its own reading reports that.
    if encoding := _marked_encoding(data):
        data = data.decode(encoding, errors="ignore").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    return data if len(data) < _SAMPLE_BYTES else data[: data.rfind(b"\n") + 1]


def _foreign_cells(data: bytes) -> list[bytes]:
    """The first distinct cells that are not ASCII. No code page uses these separators inside a letter."""
    first = re.search(rb"[\x80-\xff]", data)
    if first is None:
        return []
    cells = re.split(rb'[,;"\t\r\n]', data[max(0, first.start() - 200) : first.start() + _SAMPLE_BYTES])
    whole = cells[:-1] if len(data) > first.start() + _SAMPLE_BYTES and len(cells) > 1 else cells
    return list(dict.fromkeys(cell.strip() for cell in whole if not cell.isascii())) or [first[0]]
