"""A place from what the user typed: a port's name, its UN/LOCODE, or coordinates."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import replace

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.routes.countries import countries_of, find_country
from mpisppy_models.maritime.routes.gazetteer import (
    TOWN,
    VILLAGE,
    Port,
    by_the_sea,
    coastal_towns,
    core_key,
    exact_key,
    ports_by_name,
)
from mpisppy_models.maritime.routes.geography import nautical_miles
from mpisppy_models.tables.findings import Findings, quoted
from mpisppy_models.tables.sheet import plain_spaces

_SAME_PORT_NM = 40  # searoute lists many ports twice, a few miles apart
_DEGREES = r"([+-]?\d+(?:\.\d+)?) *°? *"
_COORDINATES = re.compile(rf"\(? *{_DEGREES}([NS]?) *[,; ] *{_DEGREES}([EW]?) *\)?", re.IGNORECASE)
_LOCODE = re.compile(r"([A-Za-z]{2}) ?([A-Za-z2-9]{3})")
# Of namesakes, one is taken without asking only if its town is this many times as large as the next.
_FAR_LARGER = 20
_LARGE_TOWN = 200_000  # inhabitants; a namesake as large is mentioned even if it is no listed port
_LISTED = 100  # A port by the sea counts as a town this many times as large.


def find_port(text: str, findings: Findings, likely_country: str = "") -> Port:
    """Reads `Chiba`, `Portland, Australia`, `JP CHB` or `35.6,140.1`. `NAME=` before it names the node.

    Of namesakes, one in `likely_country` is taken. Raises InputError if the name is unknown or ambiguous.
    """
    name, _, place = (part.strip() for part in plain_spaces(text).rpartition("="))
    if match := _COORDINATES.fullmatch(place):
        north, east = (float(match[at]) * (-1 if match[at + 1].upper() in ("S", "W") else 1) for at in (1, 3))
        compass = f"{abs(north):g}{'NS'[north < 0]} {abs(east):g}{'EW'[east < 0]}"
        return port_at(name or compass, north, east)
    if not exact_key(place):
        raise InputError(f"{quoted(text)} names no place. Give a port, or NAME=LATITUDE,LONGITUDE.")
    code = _LOCODE.fullmatch(place.partition(",")[0])
    coded = ports_by_name().get(f"#{code[1]}{code[2]}".upper()) if code else None
    if (
        code
        and coded
        and exact_key(code[0]) not in ports_by_name()
        and (code[0].isupper() or not any(_matches(code[0], TOWN)))
    ):
        return replace(coded[0], name=name or coded[0].name)
    return replace(_by_name(place, likely_country, findings), name=name or place)


def is_listed(text: str) -> bool:
    """Whether it is the name or the code of a listed port, and not just of a town."""
    return any(
        key in ports_by_name() for key in (exact_key(text), core_key(text), f"#{exact_key(text).upper()}")
    )


def listed_port(name: str, country: str) -> Port:
    """The port of that name in that country, which must be in the list."""
    return replace(
        next(port for port in ports_by_name()[exact_key(name)] if port.country == country), name=name
    )


def port_at(name: str, latitude: float, longitude: float) -> Port:
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError(
            f"{quoted(name)} is at latitude {latitude:g}, longitude {longitude:g}, which is not on the globe. "
            "Give the latitude first, from -90 to 90."
        )
    return Port(plain_spaces(name), latitude, longitude)


def _by_name(text: str, likely_country: str, findings: Findings) -> Port:
    name, countries = _name_and_countries(text)
    for least_population in (TOWN, VILLAGE):
        for matches in _matches(name, least_population):
            if inside := [port for port in matches if not countries or port.country in countries]:
                likely = [port for port in inside if port.country == likely_country]
                return _choose(text, name, likely or inside, findings)
    raise InputError(
        f"No port is called {quoted(text)}.{suggestions(name)} Any place can be given as NAME=LATITUDE,LONGITUDE."
    )


def _name_and_countries(text: str) -> tuple[str, set[str]]:
    """Splits `Kochi, India`, `Korea, Ulsan`, `Kochi (India)`, `Kochi India` and `Freeport, TX`."""
    if exact_key(text) not in ports_by_name():
        for gap in [*re.finditer(r" *[,(] *", text), *re.finditer(" ", text)][:20]:
            before, after = text[: gap.start()], text[gap.end() :]
            if (gap[0] != " " or len(after) > 3 or after.isupper()) and (country := find_country(after)):
                return before, countries_of(after) if len(after) == 2 else {country}
        before, comma, after = text.partition(",")
        if comma and exact_key(after) in ports_by_name() and (country := find_country(before)):
            return after.strip(), {country}
        if comma and (countries := countries_of(after)):
            return before, countries
    return text, set()


def _matches(name: str, least_population: int) -> Iterator[list[Port]]:
    """The places that the name may mean, for ever looser readings of it. A large town rivals a listed port."""
    towns, other_names = coastal_towns(least_population)
    parts = [part for part in re.split(r"[,()/]| - ", name) if exact_key(part)]
    for part in dict.fromkeys([name, *parts]):
        exact, core = exact_key(part), core_key(part)
        yield ports_by_name().get(exact, []) + towns.get(exact, [])
        yield ports_by_name().get(core, []) + towns.get(core[1:], [])
        yield other_names.get(exact, [])
        yield other_names.get(core[1:], [])
    if least_population == TOWN:
        for part in name.split("-")[1:] and name.split("-"):  # as in Nantes-Montoir
            yield ports_by_name().get(core_key(part), [])


def _choose(text: str, name: str, matches: list[Port], findings: Findings) -> Port:
    distinct: list[Port] = []
    for port in sorted(matches, key=lambda port: (port.population > 0, -port.population)):
        if not any(_is_near(port, other) for other in distinct):
            distinct.append(port)
    size = {port: _size(port, name) for port in distinct}
    best = max(distinct, key=size.__getitem__)
    rivals = [port for port in distinct if size[port] * _FAR_LARGER > size[best]]
    if len(rivals) > 1:
        rivals += [port for port in distinct if port not in rivals and not port.population]
        choices = "; ".join(_described(port) for port in sorted(rivals, key=lambda port: port.country)[:8])
        raise InputError(
            f"{quoted(text)} is ambiguous. Which do you mean: {choices}? "
            "Add the country, use its code, or give it as NAME=LATITUDE,LONGITUDE."
        )
    if others := [
        port for port in distinct if port != best and (not port.population or port.population > _LARGE_TOWN)
    ]:
        findings.notices.append(
            f"{quoted(text)} is taken as {_described(best)}, not {_described(others[0])}."
        )
    elif best.population:
        findings.notices.append(
            f"{quoted(text)} is in no list of ports, so it is taken as the town {_described(best)}."
        )
    return best


def _size(port: Port, name: str) -> int:
    """The inhabitants of its town, with more weight for a listed port that ships can reach."""
    if port.population:
        return port.population
    keys = {exact_key(name), exact_key(port.name), core_key(name)[1:]}
    towns = [town for index in coastal_towns(TOWN) for key in keys for town in index.get(key, [])]
    population = max((town.population for town in towns if _is_near(town, port)), default=TOWN)
    return population * (_LISTED if by_the_sea(port.point[None])[0] else 1)


def _is_near(first: Port, second: Port) -> bool:
    return bool(nautical_miles(first.point, second.point) <= _SAME_PORT_NM)


def _described(port: Port) -> str:
    code = f" ({port.code})" if port.code else ""
    return f"{quoted(port.title)} at {port.latitude:.2f},{port.longitude:.2f}{code}"


def suggestions(name: str) -> str:
    """A sentence to append, on the ports with similar names, or nothing."""
    key, known = exact_key(name)[:100], [key for key in ports_by_name() if key[0] not in "~#"]
    close = difflib.get_close_matches(key, known, n=4, cutoff=0.7)
    partial = [each for each in known if min(len(key), len(each)) > 3 and (key in each or each in key)]
    titles = dict.fromkeys(quoted(port.title) for each in close + partial for port in ports_by_name()[each])
    return f" Did you mean {' or '.join(list(titles)[:5])}?" if titles else ""
