"""`gaitopt ui` in headless Chromium: its first view, real-time play, and a run of a million rows.

    python -m benchmarks.ui [--folder runs/ui] [--evaluations 1000000] [--picture]

It moves into a network namespace that has only loopback, and keeps its runs for the next time. Wall
times need an idle machine, so CPU times are printed beside each. `--picture` draws
docs/images/ui.png instead.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
import urllib.request
from io import BytesIO
from pathlib import Path

import psutil
from PIL import Image

from benchmarks.no_physics import ENVIRONMENT, command
from tests.ui import browser

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "ui.png"
INSIDE = "GAITOPT_BENCHMARK_ISOLATED"
PLAYED_S = 10
STARTS = 3


class Stopwatch:
    """Wall time, the CPU time of a server, and the browser's."""

    def __init__(self, server=None):
        self.server = server
        self._start = self._now()

    def _now(self):
        browsers = [each for each in psutil.Process().children(True) if each.name() == "chromium"]
        servers = [psutil.Process(self.server.pid)] if self.server else []
        cpu_s = [sum(sum(each.cpu_times()[:2]) for each in group) for group in (servers, browsers)]
        return time.monotonic(), *cpu_s

    def read(self):
        return [now - start for now, start in zip(self._now(), self._start, strict=True)]


def report(what, wall_s, server_s, browser_s):
    cpu = f"server {server_s:.2f} s, browser {browser_s:.2f} s"
    print(f"{what}: {wall_s:.2f} s of wall time. CPU: {cpu}", flush=True)


def make_run(out, *arguments):
    if not out.exists():
        words = [sys.executable, "-m", "gaitopt", "run", *arguments, "--workers=1", f"--out={out}"]
        subprocess.run(words, check=True, capture_output=True)


def first_view(page, folder):
    """From starting the command, with the browser already open."""
    listed, drawn = [], []
    for _ in range(STARTS):
        watch = Stopwatch()
        with browser.serving(folder) as (watch.server, address):
            page.goto(address, wait_until="commit")
            page.get_by_role("cell", name="snake", exact=True).wait_for()
            listed.append(watch.read())
            page.wait_for_selector(".viewer[data-centre]")
            drawn.append(watch.read())
            leave(page)
    for what, times in (("The list of runs", listed), ("The winner in 3D", drawn)):
        report(what, *map(statistics.median, zip(*times, strict=True)))


def real_time(page, folder):
    """The snake on the Gait tab, with its plots, and the whole server on one core."""
    one_core = {min(os.sched_getaffinity(0))}
    with browser.serving(folder, preexec_fn=lambda: os.sched_setaffinity(0, one_core)) as started:
        page.goto(started[1])
        browser.press(page, "Edit")
        page.wait_for_selector(".traces[data-samples]")
        browser.speed_after(page, 1)
        watch, start_s = Stopwatch(started[0]), clock_s(page)
        browser.speed_after(page, PLAYED_S)
        played_s = clock_s(page) - start_s
        report("A simulated second of the snake", *(each / played_s for each in watch.read()))
        leave(page)


def leave(page):
    """A page that has lost its server would try to reach the next one, on the same port."""
    page.goto("about:blank")


def clock_s(page):
    return float(page.locator(".clock").inner_text().split()[0])


def million_rows(page, folder, evaluations):
    """Opening the long run once the page has loaded, and then clicking one of its candidates."""
    run = folder / "long"
    if not run.exists():
        keys = {"algorithm": "de", "evaluations": evaluations}
        words = command("run", "snake", "--workers=1", f"--out={run}", **keys)
        subprocess.run(words, env=ENVIRONMENT, check=True, capture_output=True)
        os.utime(run / "experiment.toml", (0, 0))  # The page opens on the newest run.
    with browser.serving(folder) as (server, address):
        page.goto(address)
        page.wait_for_selector(".viewer[data-centre]")
        browser.press(page, "Pause or play")
        icon = address.replace("?token=", "") + "/favicon.ico"
        watch, waits_s = Stopwatch(server), []
        page.get_by_role("cell", name="long", exact=True).click()
        figures, begun = "", False
        while not begun or "still being read" in figures:
            figures = page.locator(".figures").text_content()
            if not begun and f"of {evaluations:,}" in figures:
                begun = True
                report("The long run's first charts", *watch.read())
            asked_s = time.monotonic()
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(icon).close()
            waits_s.append(time.monotonic() - asked_s)
            time.sleep(0.1)
        report(f"The charts of {evaluations:,} candidates", *watch.read())
        print(f"The longest wait for the server meanwhile: {max(waits_s, default=0):.2f} s")
        page.locator(".caption").get_by_text("long").wait_for()
        watch = Stopwatch(server)
        page.wait_for_timeout(5000)
        report("Following that run, paused", *watch.read())
        watch = Stopwatch(server)
        browser.click_point(page, "Pareto front", "screened front", 0)
        page.locator(".caption").get_by_text("Candidate").wait_for()
        report("From a click to that candidate in 3D", *watch.read())
        print(f"The server's memory: {psutil.Process(server.pid).memory_info().rss / 1e6:.0f} MB")


def picture(page, folder):
    make_run(folder / "runs/caterpillar", "caterpillar", "--set=search.evaluations=200")
    make_run(folder / "runs/snake", "snake", "--set=search.evaluations=500")
    make_run(folder / "runs/quadruped", "quadruped", '--set=objectives=["forward", "-power_w"]')
    with browser.serving(folder) as (_, address):
        page.goto(address)
        page.wait_for_selector(".viewer[data-centre]")
        browser.speed_after(page, 5)
        browser.press(page, "Pause or play")
        page.wait_for_timeout(4000)
        shot = Image.open(BytesIO(page.screenshot(style=".folder { display: none }")))
    shot.convert("RGB").save(PICTURE, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("runs/ui"))
    parser.add_argument("--evaluations", type=int, default=1_000_000)
    parser.add_argument("--picture", action="store_true")
    options = parser.parse_args()
    if INSIDE not in os.environ:
        again = browser.isolated(sys.executable, "-m", "benchmarks.ui", *sys.argv[1:])
        sys.exit(subprocess.run(again, env=os.environ | {INSIDE: "1"}).returncode)
    with browser.opened() as page:
        if options.picture:
            picture(page, options.folder / "picture")
            return
        folder = options.folder / "timed"
        make_run(folder / "snake", "snake", "--set=search.evaluations=200")
        first_view(page, folder)
        real_time(page, folder)
        million_rows(page, folder, options.evaluations)
    print(f"Load average: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
