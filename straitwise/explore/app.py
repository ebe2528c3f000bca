"""The page's addresses. Each reads a form, calls the public API, and answers in the report's own blocks."""

import io
import json
import os
import re
import threading
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import Any

from flask import Blueprint, Flask, Response, g, render_template, request, send_file
from flask.typing import ResponseReturnValue

import straitwise
from straitwise.explore.controls import as_percent, number, picked
from straitwise.explore.guard import guard
from straitwise.explore.workspace import ADVICE, OWN, TODAY, Advice, Workspace
from straitwise.presentation import formatting
from straitwise.presentation.style import figure_style
from straitwise.report.decision import headline_blocks
from straitwise.report.gallery import FULL_WIDTH, in_memory
from straitwise.report.page import Aside, Notice, Picture, blocks_html, stylesheet
from straitwise.report.plain_names import PlainNames, labels_of
from straitwise.report.response_page import response_blocks
from straitwise.report.whatif_page import whatif_blocks
from straitwise.results.result import plan_keys

page = Blueprint("page", __name__)
_PLANS = [ADVICE, TODAY, OWN]  # as the page's lists number them


def create_app(workspace: Workspace, token: str) -> Flask:
    """The page for a workspace, at the path `/TOKEN/`."""
    app = Flask(__name__, static_url_path=f"/{token}/static")
    app.config["MAX_FORM_PARTS"] = 100_000  # a field for each route and site
    app.jinja_env.filters |= {"text": formatting.plain, "percent": as_percent}
    app.jinja_env.globals["labels_of"] = labels_of
    guard(app, token)
    one_at_a_time = threading.Lock()  # for the workspace, and for Matplotlib's settings

    @app.before_request
    def enter() -> None:
        g.locked = one_at_a_time.acquire()
        g.workspace = workspace
        workspace.collect()
        if request.method == "POST" and request.form.get("opened") != workspace.opened:
            raise straitwise.InputError(
                "Another network has been opened since this page was loaded. Reload it."
            )

    @app.teardown_request
    def leave(_: BaseException | None) -> None:
        if g.pop("locked", False):
            one_at_a_time.release()

    @app.errorhandler(straitwise.InputError)
    @app.errorhandler(straitwise.SolverError)
    def explain(error: Exception) -> ResponseReturnValue:
        scratch = re.escape(f"{workspace.scratch}{os.sep}") + r"\w+."  # an upload goes by its own name
        problems = getattr(error, "problems", [str(error)])
        return {"errors": [formatting.plain(re.sub(scratch, "", problem)) for problem in problems]}, 422

    @app.errorhandler(500)
    def apologise(_: Exception) -> ResponseReturnValue:
        return {
            "errors": ["Straitwise failed on this request. The window that started it has the details."]
        }, 500

    app.register_blueprint(page, url_prefix=f"/{token}")
    return app


@page.get("/")
def whole_page() -> str:
    workspace: Workspace = g.workspace
    plans = workspace.plans()
    own = workspace.controls.fields_of(_plan(next(iter(plans)))) if plans else {}
    settings = workspace.advice.result.settings if workspace.advice else {"risk_weight": 0.5, "alpha": 0.95}
    return render_template("explore.html", **vars(workspace), own=own, settings=settings, plans=_PLANS)


@page.get("/report.css")
def report_style() -> Response:
    return Response(stylesheet(), mimetype="text/css")


@page.post("/whatif")
def what_if() -> ResponseReturnValue:
    workspace: Workspace = g.workspace
    controls, form = workspace.controls, request.form
    plans = workspace.plans() | {OWN: controls.own_plan(form)}
    outcome = straitwise.whatif(workspace.instance, plans, **controls.closure(form))
    shown = picked(form, "mapped", _PLANS)
    shown, commodity = (
        shown if shown in plans else next(iter(plans)),
        picked(form, "cargo", list(controls.commodities)),
    )
    cargo = outcome.routes[(outcome.routes["plan"] == shown) & (outcome.routes["commodity"] == commodity)]
    lines, heaviest = workspace.sea_map.flows(dict(cargo[["arc", "per_day"]].to_numpy()))
    carried = formatting.quantity(heaviest, controls.commodities.get(commodity, ""))
    key = f"{shown}: the widest line carries {carried} of {commodity} a day, on average over those days."
    return {
        "html": {
            "outcome": blocks_html(whatif_blocks(outcome, _picture)),
            "flows": render_template("flows.html", lines=lines),
            "key": blocks_html([Aside(key if heaviest else f"{shown}: no {commodity} is shipped.")]),
        }
    }


@page.post("/copy/<int:which>")
def copy_plan(which: int) -> ResponseReturnValue:
    return g.workspace.controls.fields_of(_plan(_PLANS[which % len(_PLANS)]))


@page.post("/solve")
def solve() -> ResponseReturnValue:
    controls = g.workspace.controls
    g.workspace.start_solve(controls.changed_tables(request.form), controls.caution(request.form))
    return {}


@page.post("/stop")
def stop() -> ResponseReturnValue:
    if g.workspace.solve is not None:
        g.workspace.solve.stop()
    return {}


@page.get("/progress")
def progress() -> ResponseReturnValue:
    workspace: Workspace = g.workspace
    if workspace.solve is not None:
        return {"running": True, "text": workspace.solve.progress()}
    blocks = headline_blocks(PlainNames(workspace.advice.result).result()) if workspace.advice else []
    if blocks and workspace.errors:
        blocks.insert(0, Notice("This is the earlier advice. The last solve gave no plan."))
    return {"running": False, "errors": workspace.errors, "html": {"advice": blocks_html(blocks)}}


@page.post("/respond")
def respond() -> ResponseReturnValue:
    workspace: Workspace = g.workspace
    controls, advice = workspace.controls, workspace.advice
    response = straitwise.respond(
        advice.instance if advice else workspace.instance,
        _plan(picked(request.form, "held", _PLANS) or ADVICE),
        **controls.crisis(request.form),
        **_objective(),
    )
    return {"html": {"schedule": blocks_html(response_blocks(response, _picture))}}


@page.post("/open")
def open_file() -> ResponseReturnValue:
    workspace: Workspace = g.workspace
    upload, form = request.files.get("file"), request.form
    if upload is None or not upload.filename:
        raise straitwise.InputError("No file is chosen. Choose a workbook, or a table of imports.")
    name = re.sub(r"[^\w .-]", "_", PureWindowsPath(upload.filename).name)[-60:].lstrip(". ") or "upload"
    path = workspace.new_folder() / name
    upload.save(path)
    if form.get("kind") == "imports":
        path = straitwise.init(workspace.new_folder() / "network", imports=path, **_import_options())
    workspace.open(path, Path(name).stem)
    return {}


@page.post("/download/<what>")
def download(what: str) -> ResponseReturnValue:
    workspace: Workspace = g.workspace
    if what in ("brief", "report"):
        return send_file(straitwise.report(_advice().folder, brief=what == "brief"), as_attachment=True)
    if what == "network":
        instance = workspace.advice.instance if workspace.advice else workspace.instance
        return send_file(
            straitwise.init(workspace.new_folder() / "network.xlsx", source=instance), as_attachment=True
        )
    content = plan_keys(_plan(OWN if what == "own" else ADVICE)) | {"settings": _objective()}
    name = "own-plan.json" if what == "own" else "advice.json"
    return send_file(
        io.BytesIO(json.dumps(content, indent=2).encode()), as_attachment=True, download_name=name
    )


def _advice() -> Advice:
    if g.workspace.advice is None:
        raise straitwise.InputError("There is no advice yet. Wait for the solve to end, or solve again.")
    return g.workspace.advice


def _objective() -> dict[str, Any]:
    """The caution of the advice, which every other plan is judged with too."""
    settings = g.workspace.advice.result.settings if g.workspace.advice else {}
    return {name: settings[name] for name in ("risk_weight", "alpha", "exposure_scale") if name in settings}


def _plan(name: str) -> straitwise.Plan:
    if name == ADVICE:
        return _advice().result.plan or straitwise.Plan([])
    if name == TODAY:
        return straitwise.whatif(g.workspace.instance, days=0).plans["today"]
    return g.workspace.controls.own_plan(request.form)


def _import_options() -> dict[str, Any]:
    form = request.form
    stock = {
        name[5:]: text.strip() for name, text in form.items() if name.startswith("held-") and text.strip()
    }
    return {
        "terminals": [port.strip() for port in form.get("terminals", "").split(";") if port.strip()],
        "importer": form.get("importer", "").strip() or None,
        "year": int(number(form, "year", "The year")) if form.get("year", "").strip() else None,
        "stock": stock or None,
    }


def _picture(_name: str, draw: Callable[[float], Any], caption: str) -> Picture:
    with figure_style():
        return in_memory(draw(FULL_WIDTH), caption)
