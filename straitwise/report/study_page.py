"""The page for one or more studies. Each study's `NAME.json` lists its finding, tables and figures."""

from pathlib import Path
from typing import Any

from mpisppy_models.base.errors import InputError
from straitwise.presentation.formatting import counted, listed, precise, short_name
from straitwise.report.folder import RESTORE, read_bytes, read_frame, read_json, require_types, warnings_in
from straitwise.report.gallery import Gallery
from straitwise.report.page import Block, Findings, Notice, Page, Section, settings_table, table_of
from straitwise.results.base import BaseResult
from straitwise.results.files import require_format

_ORDER = ("odds", "vss", "vmc", "vep", "frontier", "sensitivity", "scaling")
_MOST_OPEN_ROWS = 12
_TYPES = {"title": (str,), "instance": (str,), "finding": (list,), "tables": (list,), "figures": (list,)}
_ANOTHER_PLAN = (
    "The advice is the plan at the top of this page. This study solved for plans of its own, to answer its question, "
    "and they may differ from it."
)

Study = dict[str, Any]


def find_studies(folder: Path) -> list[Study]:
    """Other JSON files in the folder are none of our business."""
    studies = []
    for path in sorted(folder.glob("*.json")):
        try:
            study = read_json(folder, path.name)
        except InputError:
            if path.stem in _ORDER or (not path.is_symlink() and b'"study"' in read_bytes(folder, path.name)):
                raise
            continue
        if isinstance(study, dict) and {"study", "format_version"} <= study.keys():
            _check(study, path)
            studies.append(study)
    return sorted(studies, key=lambda study: (*_ORDER, study["study"]).index(study["study"]))


def _check(study: Study, path: Path) -> None:
    require_format(study, path)
    require_types(study, _TYPES, path)
    for key in ("tables", "figures"):
        for number, entry in enumerate(study[key], 1):
            if not isinstance(entry, dict) or not isinstance(entry.get("file"), str):
                raise InputError(f"{path}: entry {number} of {key} names no file. {RESTORE}")
            if not isinstance(entry.get("text_columns", []), list):
                raise InputError(f"{path}: text_columns in entry {number} of {key} is not a list. {RESTORE}")


def is_about(study: Study, result: BaseResult) -> bool:
    """Whether the study took this result's plan as its advice."""
    same = study.get("input_hash") == result.input_hash
    cost = study.get("advice_objective", result.objective)
    return bool(study.get("advice_from_result")) and same and cost == result.objective


def studies_page(folder: Path, studies: list[Study], gallery: Gallery, result: BaseResult | None) -> Page:
    """`result` is what the rest of the page describes, if anything. Its advice is then the page's only one."""
    instances = list(dict.fromkeys(short_name(study["instance"]) for study in studies))
    title = f"{'A study' if len(studies) == 1 else counted(len(studies), 'study', 'studies')} of {listed(instances)}"
    sections = [_section(folder, study, gallery, len(instances) > 1) for study in studies]
    for section, study in zip(sections, studies, strict=True):
        if result is not None and not is_about(study, result):
            section.blocks.insert(0, Notice(_ANOTHER_PLAN))
    if len(studies) > 1 and result is None:
        pairs = zip(sections, studies, strict=True)
        findings = [(section.title, str(study["finding"][0])) for section, study in pairs if study["finding"]]
        sections.insert(0, Section("In brief", [Findings(findings)]))
    basis, currency = (
        str(studies[0].get(key) or "") if len(instances) == 1 else "" for key in ("basis", "currency")
    )
    subtitle = (
        f"Costs are in {currency}." if currency else "Costs and quantities are in the units of the input."
    )
    return Page(title, subtitle, sections, basis, [text for study in studies for text in warnings_in(study)])


def _section(folder: Path, study: Study, gallery: Gallery, name_instance: bool) -> Section:
    blocks: list[Block] = [str(paragraph) for paragraph in study["finding"]]
    captions = {entry["file"]: str(entry.get("caption", "")) for entry in study["figures"]}
    blocks.append([gallery.adopt(folder, file, caption) for file, caption in captions.items()])
    for number, entry in enumerate(study["tables"]):
        frame = read_frame(folder, entry["file"], map(str, entry.get("text_columns", [])))
        table = table_of(frame, str(entry.get("title") or entry["file"]), entry["file"], number=precise)
        table.open = number == 0 and len(frame) <= _MOST_OPEN_ROWS
        blocks.append(table)
    settings = study["settings"] if isinstance(study.get("settings"), dict) else {}
    record = {"instance": study["instance"], "tolerance": study.get("tolerance"), **settings}
    title = study["title"] + (f" ({short_name(study['instance'])})" if name_instance else "")
    return Section(title, [*blocks, settings_table("Tolerance and settings", record)])
