"""From a folder of results to `report.html` and `figures/`."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.files import staged_write
from straitwise.presentation.style import MAKER, figure_style
from straitwise.report.brief import brief_of
from straitwise.report.decision import OtherFindings
from straitwise.report.folder import (
    COMPARISON_FILE,
    CONFIDENCE_FILE,
    SWEEP_FILE,
    inside,
    read_response,
    read_result,
)
from straitwise.report.gallery import Gallery
from straitwise.report.page import GENERATOR, Notice, Page, render
from straitwise.report.response_page import response_page
from straitwise.report.result_page import result_page
from straitwise.report.sheets import render_brief
from straitwise.report.study_page import find_studies, is_about, studies_page
from straitwise.report.whatif_page import plans_page, whatif_page
from straitwise.results.files import SUMMARY_FILE
from straitwise.results.model_result import ModelResult
from straitwise.results.plan_comparison import PLANS_FILE
from straitwise.results.result import Result
from straitwise.results.whatif import WHATIF_FILE

PAGE_FILE, BRIEF_FILE, FIGURES_FOLDER = "report.html", "brief.html", "figures"
_MARK_WITHIN = 2000  # bytes from the start of a file
# Those that a page may or may not have. One left from an earlier page would mislead.
_OWN_FIGURES = """
    routes routes_close_up routes_schematic corridors flows_calm flows_disruption stock shortages
    scenario_costs cost_exceedance cost_breakdown probability_shift convergence gap
    schedule schedule_2 schedule_3 stock_by_day confidence_cost confidence_gap runs
"""


def write_report(
    folder: str | os.PathLike[str],
    *,
    disruption: str | None = None,
    calm: str | None = None,
    progress: Callable[[str], None] | None = None,
    brief: bool = False,
) -> Path:
    """Writes `report.html` and `figures/` into the folder that a command wrote, and returns the page's path.

    Args:
        folder: Of `solve`, `evaluate`, `respond`, `compare`, `confidence`, `study` or `sweep`.
        disruption: The scenario, or family, whose flows are drawn as the disruption.
        calm: The one that is drawn beside it.
        progress: Called with a few words as each step begins.
        brief: Write `brief.html` instead: the advice of a `solve` or an `evaluate`, on two printed pages.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the one that --out named in an earlier command.")
    if brief and (calm, disruption) != (None, None):
        raise InputError("A brief draws no flows for --calm or --disruption to choose. Leave them out.")
    try:
        if brief:
            return _write_brief(folder)
        with staged_write(folder, last=PAGE_FILE) as staging, figure_style():
            (staging / FIGURES_FOLDER).mkdir()
            gallery = Gallery(staging / FIGURES_FOLDER, progress or (lambda _: None))
            gallery.announce("Reading the results")
            page = _page(folder, gallery, calm, disruption)
            gallery.announce("Writing the page")
            (staging / PAGE_FILE).write_text(render(page), encoding="utf-8", newline="")
            _make_way(staging, folder)
    except OSError as error:
        raise InputError(
            f"Cannot write the report in {folder}: {error.strerror}. Copy the folder to a place that you can write to."
        ) from None
    return folder / PAGE_FILE


def _write_brief(folder: Path) -> Path:
    result = None if read_response(folder) else _result_in(folder)
    if not isinstance(result, Result) or result.plan is None:
        raise InputError(
            f"{folder} holds no plan of routes and stock to write a brief on. Give the folder that `solve --out` "
            "wrote for an instance, or leave out --brief."
        )
    path = folder / BRIEF_FILE
    if os.path.lexists(path) and not _replaceable(path):
        raise InputError(f"{path} was not made by Straitwise, and would be lost. Move or delete it.")
    with staged_write(folder, last=BRIEF_FILE) as staging, figure_style():
        html = render_brief(brief_of(result, _findings(folder, result)))
        (staging / BRIEF_FILE).write_text(html, encoding="utf-8", newline="")
    return path


def _result_in(folder: Path) -> Result | ModelResult | None:
    """`confidence` keeps the plan that it found in a folder of its own."""
    own = (folder / SUMMARY_FILE).exists() or not (folder / CONFIDENCE_FILE).exists()
    home = folder if own else inside(folder, "plan")
    return read_result(home) if (home / SUMMARY_FILE).exists() else None


def _findings(folder: Path, result: Result | ModelResult) -> OtherFindings:
    findings = OtherFindings()
    if not isinstance(result, Result) or result.plan is None:
        return findings
    if (folder / CONFIDENCE_FILE).exists():
        from straitwise.report.confidence_page import chances_on_new_draws, read_confidence

        found = read_confidence(folder)
        findings.chances, findings.level = chances_on_new_draws(found, result), found.level
    for study in find_studies(folder):
        if is_about(study, result) and isinstance(insurance := study.get("insurance"), list):
            findings.insurance = list(map(str, insurance))
    return findings


def _page(folder: Path, gallery: Gallery, calm: str | None, disruption: str | None) -> Page:
    """A folder that several commands wrote to gets the sections of each."""
    if response := read_response(folder):
        return response_page(response, gallery)
    tested, compared = (folder / CONFIDENCE_FILE).exists(), (folder / COMPARISON_FILE).exists()
    result = _result_in(folder)
    if (calm, disruption) != (None, None) and not (result or compared):
        raise InputError(
            f"{folder} holds no flows for --calm or --disruption to choose from. Leave them out."
        )
    pages = [result_page(result, gallery, calm, disruption, _findings(folder, result))] if result else []
    if tested:  # These pages are imported late, since they load the solvers.
        from straitwise.report.confidence_page import confidence_page, read_confidence

        pages.append(page := confidence_page(read_confidence(folder), gallery, result))
        if result:  # It belongs beside the decision.
            pages[0].sections[0].blocks.insert(1, Notice(str(page.sections[0].blocks[0])))
            pages[0].sections[1:1], page.sections = page.sections, []
    if compared:
        from straitwise.report.comparison_page import comparison_page

        pages.append(comparison_page(folder, gallery, calm, disruption, with_plan=not result))
    if (folder / SWEEP_FILE).exists():
        from straitwise.report.sweep_page import sweep_page

        pages.append(sweep_page(folder, gallery))
    for file, page_of in ((PLANS_FILE, plans_page), (WHATIF_FILE, whatif_page)):
        if (folder / file).exists():
            pages.append(page_of(folder, gallery))
    if studies := find_studies(folder):
        pages.append(studies_page(folder, studies, gallery, result))
    if not pages:
        raise InputError(
            f"{folder} holds no {SUMMARY_FILE}, {COMPARISON_FILE}, {CONFIDENCE_FILE}, {SWEEP_FILE} or study. Give the "
            "folder that --out named in an earlier command. A sweep that has not ended needs --collect first."
        )
    warnings = list(dict.fromkeys(warning for page in pages for warning in page.warnings))
    return replace(
        pages[0], sections=[section for page in pages for section in page.sections], warnings=warnings
    )


def _make_way(staging: Path, folder: Path) -> None:
    """Removes stale figures. Only what Straitwise made may be replaced or removed."""
    figures = inside(folder, FIGURES_FOLDER)
    new = [*sorted((staging / FIGURES_FOLDER).iterdir()), staging / PAGE_FILE]
    moves = {path: folder / path.relative_to(staging) for path in new}
    clashes = [old for path, old in moves.items() if os.path.lexists(old) and not _replaceable(old, path)]
    if clashes := [figures] if figures.is_file() else clashes:
        raise InputError(
            *(f"{path} was not made by Straitwise, and would be lost. Move or delete it." for path in clashes)
        )
    figures.mkdir(exist_ok=True)
    for old in (figures / f"{name}.{suffix}" for name in _OWN_FIGURES.split() for suffix in ("png", "svg")):
        if old not in moves.values() and _replaceable(old):
            old.unlink()


def _replaceable(old: Path, new: Path | None = None) -> bool:
    if old.is_symlink() or not old.is_file():
        return False
    content = old.read_bytes()
    mark = GENERATOR if old.suffix == ".html" else MAKER
    return mark.encode() in content[:_MARK_WITHIN] or (new is not None and content == new.read_bytes())
