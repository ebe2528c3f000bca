"""From trade statistics, the rows of one importer and one year, each counted once."""

import re

import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.imports.goods import hs_code
from mpisppy_models.maritime.routes.countries import country_hint, country_name, find_country
from mpisppy_models.tables.findings import Findings, listing, quoted
from mpisppy_models.tables.totals import TOTAL

_IMPORT, _EXPORT = re.compile(r"(?i)m|1|(gross )?imp.*"), re.compile(r"(?i)x|2|(gross )?exp.*")
_ALL_PARTNERS = re.compile(
    r"(?i)0|w00|wld|world|all( countries| partners)?|(int|ext)(ra)?[_ -]e[ua].*|e[ua]\d*(_.*)?|european union.*"
)
_PERIOD = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[-/M ]?(\d\d))?")
_MONTHS = 12


def country_of(text: str) -> str | None:
    """As `find_country`, and also for Eurostat's `SA:Saudi Arabia` and `Norway (incl. Svalbard)`."""
    return next(filter(None, map(find_country, (text, re.split(r":| \(| - ", text)[0]))), None)


def imports_only(rows: pd.DataFrame) -> pd.DataFrame:
    """Without exports, and without the rows that repeat or add up others."""
    if (rows["indicator"] != "").any():
        quantities = rows["indicator"].str.contains("(?i)quantity|weight|mass") & ~rows[
            "indicator"
        ].str.contains("(?i)export|sup")
        rows = rows[rows["indicator"] == next(iter(rows["indicator"][quantities]), "")]
        stated = rows["indicator"].str.extract(r"(?i)(100 ?kg|kg|tonnes|tons)", expand=False)
        rows = rows.assign(unit=stated.fillna(rows["unit"]))
    inward = (
        rows["flow"]
        .map(lambda flow: not flow or bool(_IMPORT.fullmatch(flow.partition(":")[0])))
        .astype(bool)
    )
    if inward.any():
        rows = rows[inward]
    else:  # What the reporters say they sold stands for what their partners bought.
        rows = rows[rows["flow"].map(_EXPORT.fullmatch).notna()].rename(
            columns={"supplier": "importer", "importer": "supplier"}
        )
    for name, everything in (("mot", "0"), ("customs", "C00"), ("partner2", "0")):
        if (rows[name] == everything).any():
            rows = rows[rows[name] == everything]
    totals = [
        name
        for name in rows["supplier"].unique()
        if TOTAL.search(name) or _ALL_PARTNERS.fullmatch(name.partition(":")[0])
    ]
    return rows[~rows["supplier"].isin(totals)]


def of_importer(
    rows: pd.DataFrame, label: str, importer: str | None, likely: list[str], findings: Findings
) -> tuple[pd.DataFrame, str]:
    """The rows, and the importer's code. Unless it is named, it is the only one, or the first of `likely`."""
    wanted = find_country(importer) if importer else None
    if importer and not wanted:
        raise InputError(f"--importer: no country is called {quoted(importer)}.{country_hint(importer)}")
    codes = rows["importer"].map({text: country_of(text) or text for text in rows["importer"].unique()})
    present = sorted(set(codes) - {""})
    if not present:
        return rows, wanted or next(iter(likely), "")
    names = listing([country_name(code) for code in present], 10)
    if wanted and wanted not in present:
        raise InputError(f"{label} has no imports of {country_name(wanted)}. Its importers are {names}.")
    candidates = [wanted] if wanted else present if len(present) == 1 else sorted(set(likely) & set(present))
    if len(candidates) != 1:
        raise InputError(f"{label} has several importers: {names}. Choose one with --importer.")
    if not wanted and len(present) > 1:
        findings.notices.append(
            f"{label} has several importers. {country_name(candidates[0])} is taken, since it has the "
            "terminals. Choose another with --importer."
        )
    return rows[codes == candidates[0]], candidates[0]


def of_year(
    rows: pd.DataFrame, label: str, year: int | None, findings: Findings
) -> tuple[pd.DataFrame, int | None]:
    """The rows of `year`, or of the last whole one. The months of a part of a year are scaled up to twelve."""
    periods = rows["year"].str.extract(_PERIOD).astype(float)
    if periods[0].isna().all():
        if year is not None:
            findings.notices.append(f"{label} has no years, so --year changes nothing.")
        return rows, None
    if len(undated := rows[periods[0].isna()]):
        first = undated.iloc[0]
        raise InputError(
            f"{label}, row {first['row']}: the year is {quoted(first['year'])}. Write it like 2024."
        )
    month = periods[1].fillna(pd.to_numeric(rows["month"], errors="coerce"))
    monthly = month.between(1, _MONTHS)
    months = {
        int(each): _MONTHS if not monthly[at].all() else month[at].nunique()
        for each in periods[0].unique()
        for at in [periods[0] == each]
    }
    if year is not None and year not in months:
        raise InputError(f"{label} has no imports in {year}. It has {listing(sorted(months), 12)}.")
    chosen = year or max(months, key=lambda each: (months[each] == _MONTHS, each))
    if year is None and len(months) > 1:
        findings.notices.append(
            f"{label} has several years, and {chosen} is taken. Choose another with --year."
        )
    within = periods[0] == chosen
    rows = rows[within & (monthly == monthly[within].all())]
    if months[chosen] < _MONTHS:
        findings.notices.append(
            f"{label} has {months[chosen]} of the months of {chosen}, which are scaled up to a year."
        )
        rows = rows.assign(**{name: rows[name] * _MONTHS / months[chosen] for name in ("quantity", "value")})
    return rows, chosen


def without_subheadings(rows: pd.DataFrame) -> pd.DataFrame:
    """A supplier's row for 3102 includes its row for 310210."""
    keys = list(zip(rows["supplier"], rows["commodity"].map(hs_code), strict=True))
    listed = set(keys)
    return rows.loc[[not any((name, code[:n]) in listed for n in range(2, len(code))) for name, code in keys]]
