"""The page, in Chromium, against the values that the commands give. It is served by the real command."""

import contextlib
import http.client
import json
import re
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import straitwise
from straitwise.presentation.formatting import amount
from straitwise.results.whatif_wording import plans_table
from tests.support.commands import ENVIRONMENT, python
from tests.support.gulf import gulf_tables

pytest.importorskip("flask", reason="the extra explore is not installed")
MARKUP = "<img src=x onerror=alert(1)>"
TABLES = gulf_tables(strait=MARKUP, port="</label><b>port")


@contextlib.contextmanager
def served(folder, *words):
    """The page's address. Afterwards the command has ended cleanly, and left no file behind."""
    scratch = folder / "scratch"
    scratch.mkdir()
    command = [sys.executable, "-m", "straitwise", "explore", *map(str, words), "--no-browser"]
    options = {"cwd": folder, "env": ENVIRONMENT | {"TMPDIR": str(scratch)}, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as server:
        try:
            yield re.search(r"http\S+", server.stdout.readline()).group()
        finally:
            server.send_signal(signal.SIGTERM)
            assert server.wait(60) == 0
    assert not list(scratch.glob("straitwise-*"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explore")
    straitwise.init(folder / "gulf", source=TABLES)
    straitwise.solve(folder / "gulf", out=folder / "plan")
    return folder


@pytest.fixture(scope="module")
def address(folder):
    def users_files():
        return {path: path.read_bytes() for name in ("gulf", "plan") for path in (folder / name).iterdir()}

    before = users_files()
    with served(folder, "gulf", "--plan", "plan") as address:
        yield address
    assert users_files() == before


@contextlib.contextmanager
def visited(browser, address, width=1280):
    """Afterwards the page has shown no dialogue, met no script error, and asked no other server for anything."""
    page, faults, requests = browser.new_page(viewport={"width": width, "height": 720}), [], []
    page.set_default_timeout(120_000)
    for event in ("pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(str(fault)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    page.wait_for_selector("#advice p")
    settle(page)
    yield page
    assert faults == [] and all(url.startswith((address, "data:", "blob:")) for url in requests)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()


@pytest.fixture
def page(browser, address):
    with visited(browser, address) as page:
        yield page


def settle(page):
    page.wait_for_selector("#outcome[aria-busy=false]", state="attached")


def shown(page):
    settle(page)
    rows = page.locator("#outcome table").first.locator("tbody tr").all()
    return [row.locator("td").all_inner_texts() for row in rows]


def download(page, button, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=button, exact=True).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def test_a_closure_and_a_plan_by_keyboard_give_what_whatif_gives(page, folder, tmp_path):
    marker = page.get_by_role("checkbox", name=f"Close {MARKUP}")
    marker.focus()
    page.keyboard.press("Space")
    assert marker.get_attribute("aria-checked") == "true" and page.is_checked("#close-0")
    page.locator("#own summary").press("Enter")
    page.locator("[name=contract-1]").press("Space")
    for name, text in {"passes-0": "10", "stock-0": "25", "days": "200"}.items():
        page.fill(f"[name={name}]", text)
    page.keyboard.press("Enter")

    own = download(page, "Your plan", tmp_path)
    assert straitwise.Plan.load(own).active_arcs == ("direct", "detour")
    plans = {"Today": "today", "The advice": folder / "plan", "Your plan": own}
    expected = plans_table(straitwise.whatif(folder / "gulf", plans, close={MARKUP: 0.1}, days=200))
    assert shown(page) == expected.to_numpy().tolist() and len(set(expected.iloc[:, 1])) == 3
    assert MARKUP in page.inner_text("#outcome") and page.locator("main b, img[src=x]").count() == 0
    assert page.locator("#flows path").count() and page.evaluate(
        "document.querySelector('#outcome img').naturalWidth"
    )
    page.reload()
    page.wait_for_selector("#outcome table")
    assert shown(page) == expected.to_numpy().tolist()


def test_bad_input_is_explained_and_loses_nothing(page, tmp_path):
    page.check("#close-0")
    page.fill("[name=days]", "1,5")
    page.keyboard.press("Enter")
    page.wait_for_selector("#trial-errors p:has-text('without commas')")
    assert page.input_value("[name=days]") == "1,5" and page.is_checked("#close-0")

    page.fill("[name=odds-0]", "150")
    page.click("[formaction=solve]")
    page.wait_for_selector("#solve-errors p:has-text('from 0 to 100')")

    import openpyxl

    book = openpyxl.load_workbook(straitwise.init(tmp_path / "net.xlsx", source=TABLES))
    book["arcs"]["B2"] = "gulph"
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(straitwise.InputError) as refusal:
        straitwise.check(tmp_path / "net.xlsx")
    page.set_input_files("[name=file]", tmp_path / "net.xlsx")
    page.click("[formaction=open]")
    page.wait_for_selector("#open-errors p")
    problems = [problem.replace(f"{tmp_path}/", "") for problem in refusal.value.problems]
    assert page.locator("#open-errors p").all_inner_texts() == problems
    assert page.input_value("[name=odds-0]") == "150"


@pytest.mark.parametrize("kind", ["workbook", "imports"])
def test_an_upload_is_never_run(kind, page, tmp_path):
    (tmp_path / "model.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    page.set_input_files("[name=file]", tmp_path / "model.py")
    page.check(f"[value={kind}]")
    page.click("[formaction=open]")
    page.wait_for_selector("#open-errors p")
    assert "failed on this request" not in page.inner_text("#open-errors") and not (tmp_path / "ran").exists()


def test_the_schedule_is_that_of_respond(page, folder):
    page.fill("[name=day]", "70")
    page.fill("[name=left-0]", "13")
    page.click("[formaction=respond]")
    page.wait_for_selector("#schedule table")
    response = straitwise.respond(
        folder / "gulf", folder / "plan", crisis="closed", day=70, stock={"crude": 13}
    )
    cells = page.locator("#schedule td").all_text_contents()
    assert {amount(response.drawdown[f"{what}_per_day"][0]) for what in ("drawn", "bought")} <= set(cells)
    page.fill("[name=day]", "130")
    page.click("[formaction=respond]")
    page.wait_for_selector("#respond-errors p:has-text('ending')")
    assert not page.inner_text("#schedule")


def test_solving_again_gives_what_solve_gives(page, tmp_path):
    for name, text in {"odds-0": "1", "budget": "380", "risk_weight": "20"}.items():
        page.fill(f"[name={name}]", text)
    page.click("[formaction=solve]")
    page.wait_for_selector("#stop:enabled")
    page.wait_for_selector("#stop:disabled")
    tables = straitwise.tables(download(page, "The network, as a workbook", tmp_path))
    assert list(tables["scenarios"]["probability"]) == pytest.approx([0.99, 0.005, 0.005])
    expected, saved = (
        straitwise.solve(tables, risk_weight=0.2),
        download(page, "The advice, as a plan", tmp_path),
    )
    assert expected.plan.active_arcs == ("direct",)  # The budget leaves no room for the detour.
    assert straitwise.evaluate(tables, saved).objective == pytest.approx(expected.objective)
    assert "</html>" in download(page, "The brief", tmp_path).read_text()

    page.fill("[name=budget]", "5")
    page.click("[formaction=solve]")
    page.wait_for_selector("#solve-errors p:has-text('budget')")
    page.fill("[name=budget]", "")
    page.click("[formaction=solve]")
    page.click("#stop")
    page.wait_for_selector("#stop:disabled")
    assert json.loads(download(page, "The advice, as a plan", tmp_path).read_text())["active_arcs"]


def test_a_table_of_imports_is_opened_and_solved(browser, tmp_path):
    imports = tmp_path / "our imports.csv"
    imports.write_text("supplier,commodity,quantity\nSaudi Arabia,crude,8\nNigeria,crude,2\n")
    with served(tmp_path, "india") as address, visited(browser, address, width=1024) as page:
        assert [row[0] for row in shown(page)] == ["The advice", "Your plan"]
        page.set_input_files("[name=file]", imports)
        page.check("[value=imports]")
        page.fill("[name=terminals]", "Mombasa")
        page.fill("[name=held-crude]", "30 days")
        page.click("[formaction=open]")
        page.wait_for_selector("h1:has-text('our imports')")
        page.wait_for_selector("#outcome td:has-text('The advice')")
        page.get_by_role("checkbox", name="Close Hormuz").locator("circle").click()
        tables = straitwise.from_imports(imports, ["Mombasa"], stock={"crude": "30 days"}).tables
        expected = plans_table(straitwise.whatif(tables, close="hormuz", days=90))
        assert shown(page)[0][1:] == list(expected.iloc[0, 1:])


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/{token}/", {}, 200),
        ("/{token}/", {"Host": "localhost:{port}"}, 200),
        ("/", {}, 403),
        ("/{token}x/", {}, 403),
        ("/static/explore.js", {}, 403),
        ("/{token}/", {"Host": "elsewhere.example:{port}"}, 403),
        ("/{token}/progress", {"Origin": "http://elsewhere.example"}, 403),
        ("/{token}/progress", {"Origin": "http://127.0.0.1:1"}, 403),
        ("/{token}/progress", {"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_only_the_page_s_own_requests_are_answered(path, headers, status, address):
    parts = urlsplit(address)
    fill = {"token": parts.path.strip("/"), "port": parts.port}
    with contextlib.closing(http.client.HTTPConnection(parts.hostname, parts.port, timeout=60)) as server:
        server.request("GET", path.format(**fill), headers={k: v.format(**fill) for k, v in headers.items()})
        answer = server.getresponse()
        assert answer.status == status and (b"gulf" in answer.read()) == (status == 200)


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="this reads Linux's list of sockets")
def test_it_listens_on_loopback_alone(address):
    lines = [
        line.split() for name in Path("/proc/net").glob("tcp*") for line in name.read_text().splitlines()
    ]
    listening = [
        row[1] for row in lines if row[3] == "0A" and row[1].endswith(f":{urlsplit(address).port:04X}")
    ]
    assert [local.partition(":")[0] for local in listening] == ["0100007F"]


def test_without_the_extra_the_message_says_how_to_get_it():
    done = python(
        "-c", "import sys; sys.modules['flask'] = None; from straitwise.cli.main import run; run('explore')"
    )
    assert done.returncode == 2 and 'pip install ".[explore]"' in done.stderr
