"""The figures of one report: pictures for the page, and files for the folder `figures`."""

import contextlib
import io
import re
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

from matplotlib.figure import Figure
from PIL import Image

from mpisppy_models.base.errors import InputError
from straitwise.presentation.style import save_figure, svg_of
from straitwise.report.folder import RESTORE, inside, read_bytes
from straitwise.report.page import Picture

FULL_WIDTH, HALF_WIDTH = 9.8, 4.8  # inches

_OUTLINE = re.compile(rb'<path d="[^"]*"')
_FINE_DIGITS = re.compile(rb"(?<=\.\d)\d+")
_LARGE = 150_000  # bytes
_THUMBNAIL = (1400, 1400)


class Gallery:
    """Saves each figure in the folder `staging`, and returns it as a picture."""

    def __init__(self, staging: Path, announce: Callable[[str], None]) -> None:
        self.staging, self.announce = staging, announce

    def add(self, name: str, figure: Figure, caption: str) -> Picture:
        self.announce(f"Drawing {name}")
        save_figure(figure, self.staging, name)
        svg, png = (Path(self.staging, f"{name}.{suffix}").read_bytes() for suffix in ("svg", "png"))
        return _picture(_compact(svg), png, caption)

    def add_wide(self, name: str, draw: Callable[[float], Figure], caption: str) -> Picture:
        """`draw` takes a width. Shrunk to a phone, the wide drawing's text would be too small to read."""
        picture = self.add(name, draw(FULL_WIDTH), caption)
        picture.wide, picture.narrow = True, _compact(svg_of(draw(HALF_WIDTH)).encode())
        return picture

    def adopt(self, folder: Path, name: str, caption: str) -> Picture:
        """A figure that another command drew. `name` may have either suffix, or none."""
        stem = name.removesuffix(".svg").removesuffix(".png")
        found = {}
        for suffix in ("svg", "png"):
            if inside(folder, f"{stem}.{suffix}").is_file():
                found[suffix] = read_bytes(folder, f"{stem}.{suffix}")
                if not _is_image(suffix, found[suffix]):
                    raise InputError(f"{folder / stem}.{suffix} is damaged or not an image. {RESTORE}")
                Path(self.staging, Path(f"{stem}.{suffix}").name).write_bytes(found[suffix])
        if not found and inside(folder, name).exists():
            raise InputError(f"{folder / name} is neither SVG nor PNG. {RESTORE}")
        if not found:
            return Picture(b"", caption, absence=f"The figure {name} is missing from the folder.")
        picture = _picture(found.get("svg") or found["png"], found.get("png"), caption)
        picture.wide = True
        return picture


def in_memory(figure: Figure, caption: str = "A chart of the figures beside it.") -> Picture:
    """A picture that has no file."""
    return Picture(_compact(svg_of(figure).encode()), caption, wide=True)


def _is_image(suffix: str, content: bytes) -> bool:
    with contextlib.suppress(OSError, SyntaxError, ValueError, LookupError, Image.DecompressionBombError):
        if suffix == "svg":
            return ElementTree.fromstring(content).tag.endswith("}svg")
        Image.open(io.BytesIO(content), formats=["PNG"]).load()
        return True
    return False


def _picture(content: bytes, png: bytes | None, caption: str) -> Picture:
    if png is None or len(content) < _LARGE:
        return Picture(content, caption)
    image, thumbnail = Image.open(io.BytesIO(png)).convert("RGBA"), io.BytesIO()
    image.thumbnail(_THUMBNAIL)
    image.quantize(128).save(thumbnail, "PNG")
    return Picture(content, caption, smaller=[thumbnail.getvalue()])


def _compact(svg: bytes) -> bytes:
    """A tenth of a point is finer than a screen shows."""
    return _OUTLINE.sub(lambda match: _FINE_DIGITS.sub(b"", match.group()).replace(b" \nL ", b"L"), svg)
