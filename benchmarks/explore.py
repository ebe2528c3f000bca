"""How long the page of `straitwise explore` keeps a person waiting, timed in Chromium from the key to the picture.

python benchmarks/explore.py [INSTANCE] [--picture FILE.png]
"""

import argparse
import os
import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

from harness import ENVIRONMENT, show, solve
from playwright.sync_api import Page, sync_playwright

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
DRAWN = "document.querySelector('#outcome[aria-busy=false] img')?.complete"


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def redraw(page: Page, days: int) -> None:
    page.fill("[name=days]", str(days))
    page.keyboard.press("Tab")
    page.wait_for_function(f"() => {DRAWN}")


def solve_again(page: Page, weight: int) -> None:
    page.fill("[name=risk_weight]", str(weight))
    page.click("[formaction=solve]")
    page.wait_for_selector("#stop:enabled")
    page.wait_for_selector("#stop:disabled")


def measure(page: Page, instance: str, picture: str | None) -> None:
    page.wait_for_selector("#outcome td:has-text('The advice')")
    page.check("#close-0")
    page.click("#own summary")
    page.locator("#own [type=checkbox]").last.click()  # so that three different plans are solved
    page.click("#own summary")
    redraw(page, 365)
    redraws = [seconds(lambda days=days: redraw(page, days)) for days in (30, 60, 120, 270, 330)]
    if picture:
        page.evaluate("() => { scrollTo(0, 0); document.activeElement.blur(); }")
        page.screenshot(path=picture)
    solves = [seconds(lambda weight=weight: solve_again(page, weight)) for weight in (20, 80, 50)]
    command = solve(instance).seconds
    for work, times, target in (("A what-if of three plans", redraws, 1), ("A new plan", solves, 10)):
        median = statistics.median(times)
        measured = f"{median:.2f} s, at most {max(times):.2f}; {median / command:.2f} times `solve`"
        show(work, measured, f"{target} s", max(times) <= target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", nargs="?", default="japan", help="a bundled name or an absolute path")
    parser.add_argument("--picture", help="also save a picture of the page")
    arguments = parser.parse_args()
    command = [sys.executable, "-m", "straitwise", "explore", arguments.instance, "--no-browser"]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http\S+", server.stdout.readline()).group()
            with sync_playwright() as driver:
                program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
                page = driver.chromium.launch(executable_path=program, args=QUIET).new_page()
                page.set_viewport_size({"width": 1400, "height": 1240})
                page.set_default_timeout(120_000)
                page.goto(address)
                measure(page, arguments.instance, arguments.picture)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
