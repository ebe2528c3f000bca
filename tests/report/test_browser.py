"""Opens reports in headless Chromium, as a desktop and as a phone."""

import json

import pytest

from straitwise import write_report


def visit(browser, folder, width):
    """Returns the page, once it has loaded whole, silently, and without asking for anything."""
    page, address = (
        browser.new_page(viewport={"width": width, "height": 800}),
        (folder / "report.html").as_uri(),
    )
    messages, requests = [], []
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        page.on(event, lambda message: messages.append(str(message)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert widths
    assert all(widths)
    assert messages == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page


@pytest.mark.parametrize(("width", "side_by_side"), [(1280, True), (360, False)])
def test_india_fits_the_screen(browser, india, width, side_by_side):
    page = visit(browser, india, width)
    assert page.locator("main p").first.inner_text().startswith("Contract ")
    calm, disruption = (
        page.locator("section", has_text="Calm and disruption").locator("img").nth(i).bounding_box()
        for i in (0, 1)
    )
    assert (calm["y"] == disruption["y"]) == side_by_side


def test_names_are_shown_as_typed(browser, odd, odd_names):
    assert set(odd_names.values()) <= set(visit(browser, odd, 360).locator("td").all_inner_texts())


def test_a_figure_in_the_folder_cannot_run_script_or_load_files(browser, tmp_path):
    (tmp_path / "own.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="90" onload="console.error(1)">'
        "<script>console.error(2)</script>"
        f'<image href="{(tmp_path / "other.png").as_uri()}" width="9" height="9"/></svg>'
    )
    study = {
        "format_version": 1,
        "study": "own",
        "title": "Own",
        "instance": "x",
        "finding": [],
        "tables": [],
    }
    (tmp_path / "own.json").write_text(
        json.dumps(study | {"figures": [{"file": "own.svg", "caption": '"><i>'}]})
    )
    write_report(tmp_path)
    assert visit(browser, tmp_path, 1280).locator("svg, script, i").count() == 0
