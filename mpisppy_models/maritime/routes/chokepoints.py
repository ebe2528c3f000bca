"""The one list of chokepoints, which routes, transit records and maps all use.

A point is a longitude and a latitude, in that order.
"""

import re
from typing import NamedTuple

Point = tuple[float, float]
Gate = tuple[Point, Point]  # a line from shore to shore


class Chokepoint(NamedTuple):
    """A strait, canal or cape. A voyage passes it if it crosses one of its gates."""

    title: str
    spellings: str  # as `chokepoint_key` reduces them; the first stands for all
    gates: tuple[Gate, ...]
    major: bool = True  # whether `routes` names it as a corridor


# The first twenty are in the order of IMF PortWatch's ids, chokepoint1 to chokepoint20.
CHOKEPOINTS = {
    "suez": Chokepoint("Suez", "suez", (((31.8, 30.1), (33.2, 30.1)),)),
    "panama": Chokepoint("Panama", "panama", (((-80.0, 8.85), (-79.3, 9.3)),)),
    "bosporus": Chokepoint(
        "Bosporus",
        "bosporus bosphorus turkish dardanelles",
        (((28.8, 41.13), (29.3, 41.13)), ((26.3, 40.5), (26.8, 40.1))),
    ),
    "bab_el_mandeb": Chokepoint(
        "Bab el-Mandeb",
        "babmandeb babelmandeb babmandab babalmandab bab mandeb",
        (((43.0, 12.2), (43.8, 13.0)),),
    ),
    "malacca": Chokepoint("Malacca", "malacca", (((98.5, 3.4), (101.0, 4.4)), ((102.4, 0.8), (103.4, 1.9)))),
    "hormuz": Chokepoint("Hormuz", "hormuz ormuz", (((56.2, 26.05), (57.4, 26.2)),)),
    "cape": Chokepoint("Cape of Good Hope", "cape capegoodhope goodhope", (((20.0, -34.0), (20.0, -85.0)),)),
    "gibraltar": Chokepoint("Gibraltar", "gibraltar", (((-5.55, 35.7), (-5.55, 36.3)),)),
    "dover": Chokepoint("Dover", "dover", (((1.1, 51.2), (1.9, 50.8)),)),
    "danish_straits": Chokepoint("Danish Straits", "oresund danish", (((9.9, 56.3), (13.2, 56.3)),)),
    "taiwan_strait": Chokepoint("Taiwan Strait", "taiwan", (((118.3, 25.1), (121.0, 24.2)),)),
    "korea_strait": Chokepoint("Korea Strait", "korea", (((128.8, 35.3), (130.6, 33.5)),), False),
    "tsugaru": Chokepoint("Tsugaru", "tsugaru", (((140.4, 41.0), (140.4, 41.8)),), False),
    "luzon": Chokepoint("Luzon Strait", "luzon", (((120.8, 22.4), (121.2, 18.2)),), False),
    "lombok": Chokepoint("Lombok", "lombok", (((115.4, -8.4), (116.3, -8.55)),)),
    "ombai": Chokepoint("Ombai", "ombai", (((124.7, -8.3), (125.1, -9.2)),), False),
    "bohai": Chokepoint("Bohai Strait", "bohai", (((120.7, 37.6), (121.4, 38.9)),), False),
    "torres": Chokepoint("Torres Strait", "torres", (((142.5, -9.0), (142.5, -11.2)),), False),
    "sunda": Chokepoint("Sunda", "sunda", (((105.5, -5.6), (106.2, -6.2)),)),
    "makassar": Chokepoint("Makassar", "makassar", (((116.0, -2.0), (119.8, -2.0)),), False),
    "cape_horn": Chokepoint("Cape Horn", "capehorn magellan", (((-69.9, -52.0), (-69.9, -85.0)),)),
    "bering": Chokepoint("Bering Strait", "bering", (((-171.5, 65.8), (-166.5, 65.6)),)),
    "south_china_sea": Chokepoint(
        "South China Sea",
        "southchinasea",
        (
            ((108.8, 12.1), (119.4, 10.6)),
            ((103.8, 2.0), (109.9, 1.5)),
            ((102.8, 4.9), (115.5, 4.4)),
            ((105.5, 18.1), (121.0, 18.1)),
            ((116.2, 5.5), (116.2, 23.5)),
        ),
    ),
}
_FILLER = {"strait", "straits", "canal", "of", "the", "el", "al"}
_NAMES = {spelling: (name,) for name, each in CHOKEPOINTS.items() for spelling in each.spellings.split()}
_NAMES |= {f"chokepoint{number}": (name,) for number, name in enumerate(list(CHOKEPOINTS)[:20], start=1)}
_IN_CORRIDOR = _NAMES | {"redsea": ("bab_el_mandeb", "suez"), "route": (), "via": (), "and": ()}
_PIECE = re.compile("|".join(sorted(_IN_CORRIDOR, key=len, reverse=True)))


def chokepoint_key(name: str) -> str:
    """One spelling for 'Strait of Hormuz', 'hormuz' and 'chokepoint6'."""
    words = re.findall(r"[^\W_]+", name.casefold())
    key = "".join(word for word in words if word not in _FILLER) or "".join(words)
    return CHOKEPOINTS[_NAMES[key][0]].spellings.split()[0] if key in _NAMES else key


def chokepoints_on(corridor: str) -> list[str]:
    """The chokepoints that a corridor is named after: two for `bab_suez`, and none for `hormuz_bypass`."""
    pieces = _PIECE.findall(key := chokepoint_key(corridor))
    named = (name for piece in pieces for name in _IN_CORRIDOR[piece])
    return list(dict.fromkeys(named)) if "".join(pieces) == key else []


def chokepoint_title(corridor: str) -> str:
    """'Bab el-Mandeb' for `bab_el_mandeb`. Any other corridor keeps its name."""
    return CHOKEPOINTS[corridor].title if corridor in CHOKEPOINTS else corridor
