"""Fits a brief on its sheets of paper, A4 or Letter, without a browser to measure it.

Each block's height is estimated from its letters, on the wide side. A sheet gets the largest type at which it fits. If
it overflows even in the smallest, its longest table or list is shortened, and says so.
"""

import math
from dataclasses import dataclass

from straitwise.report.page import (
    Aside,
    Block,
    Figures,
    Notice,
    Picture,
    Points,
    Section,
    Table,
    fill,
    stylesheet,
)

# In points. The width is A4's and the height Letter's, less the margins of brief.css.
_WIDTH, _HEIGHT, _TITLE, _PICTURE = 510, 712, 50, 146
_SIZES = (10.5, 10, 9.5, 9, 8.5, 8)
_LETTER, _LINE, _SMALL = 0.5, 1.32, 0.88  # in ems: a letter's width, a line's height, and small print
_LONGEST_PARAGRAPH = 700  # letters


@dataclass
class Brief:
    """A title, and the sections of each sheet."""

    title: str
    sheets: list[list[Section]]


def render_brief(brief: Brief) -> str:
    sizes = [_fit(sections, _HEIGHT - _TITLE * (number == 0)) for number, sections in enumerate(brief.sheets)]
    return fill("brief", brief=brief, sizes=sizes, style=stylesheet("brief"))


def _fit(sections: list[Section], room: float) -> float:
    """The size of type. Shortens the sections until they fit."""
    while True:
        for size in _SIZES:
            blocks = (_height(block, size) for section in sections for block in section.blocks)
            if sum(blocks) + 3 * size * len(sections) <= room:
                return size
        if not _shorten(sections):
            return _SIZES[-1]


def _lines(text: str, size: float, width: float) -> int:
    letters = sum(1 if ord(letter) < 0x2E80 else 2 for letter in text)  # East Asian letters are twice as wide
    return max(math.ceil(letters * _LETTER * size / width), 1)


def _height(block: Block | Picture, size: float, width: float = _WIDTH) -> float:
    if isinstance(block, Picture):
        return _PICTURE
    if isinstance(block, Figures):
        return 7.4 * size
    if isinstance(block, Points):
        return (
            sum(_LINE * size * (_lines(item, size, width - 2 * size) + 0.15) for item in block.items)
            + size / 2
        )
    if isinstance(block, Table):
        rows, small = [block.header, *block.rows], 0.94 * size
        needed = [max(map(len, column)) + 3 for column in zip(*rows, strict=True)]
        # Numbers never wrap. The columns of text share what they leave.
        fixed = sum(letters for letters, number in zip(needed, block.numeric, strict=True) if number)
        scale = max(width - fixed * _LETTER * small, 60) / max(sum(needed) - fixed, 1)
        room = [
            math.inf if number else 0.9 * letters * scale
            for letters, number in zip(needed, block.numeric, strict=True)
        ]
        lines = sum(
            max(_lines(cell, small, most) for cell, most in zip(row, room, strict=True)) for row in rows
        )
        return small * (_LINE * lines + 0.45 * len(rows) + 1 + 2 * (block.length > len(block.rows)))
    if isinstance(block, Aside | Notice):
        padding = size * isinstance(block, Notice)
        return (
            size * (_SMALL * _LINE * _lines(block.text, _SMALL * size, width - 2 * padding) + 0.5) + padding
        )
    if isinstance(block, str):
        return 1.1 * size * (_LINE * _lines(block, 1.1 * size, width) + 0.5)
    parts = list(block) if isinstance(block, list) else []
    return max((_height(part, size, width / len(parts) - size) for part in parts), default=0)


def _shorten(sections: list[Section]) -> bool:
    """Takes a little from the tallest block that can spare it."""
    places = [(section.blocks, i) for section in sections for i in range(len(section.blocks))]
    for blocks, i in sorted(places, key=lambda place: -_height(place[0][place[1]], _SIZES[-1])):
        block = blocks[i]
        if isinstance(block, Table) and len(block.rows) > 3:
            block.length = max(block.length, len(block.rows))
            del block.rows[min(len(block.rows) - 1, 60) :]
        elif isinstance(block, Points) and len(block.items) > 3:
            block.items[-2:] = ["The full report has the rest."]
        elif isinstance(block, Points) and max(map(len, block.items)) > _LONGEST_PARAGRAPH:
            block.items[:] = map(_clipped, block.items)
        elif isinstance(block, Aside | Notice) and len(block.text) > _LONGEST_PARAGRAPH:
            block.text = _clipped(block.text)
        elif isinstance(block, str) and len(block) > _LONGEST_PARAGRAPH:
            blocks[i] = _clipped(block)
        elif isinstance(block, Notice) and sum(isinstance(other, Notice) for other in blocks[:i]) > 1:
            del blocks[i]
        else:
            continue
        return True
    return False


def _clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_PARAGRAPH else f"{text[: _LONGEST_PARAGRAPH - 1]}…"
