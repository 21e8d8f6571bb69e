"""A user's way through the page. test_browser.py runs this in a loopback-only namespace.

python -m tests.ui.walkthrough FOLDER
"""

import contextlib
import re
import socket
import sys
import threading
import time
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import psutil
from playwright.sync_api import expect

import gaitopt
from gaitopt.storage.lock import live_driver
from tests.ui.browser import (
    choose,
    click_point,
    error_beside,
    field,
    opened,
    press,
    save_as,
    serving,
    speed_after,
    tab,
)

MARKUP = "<img src=x onerror=window.ran=1>{{7*7}}`${window.ran=1}`"


def forwarded(address):
    """Return the address through another local port, which passes bytes on as `ssh -L` does."""
    port, listener = urlsplit(address).port, socket.create_server(("127.0.0.1", 0))

    def copy(source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(2**16):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def accept():
        while True:
            near, _ = listener.accept()
            with contextlib.suppress(OSError):
                far = socket.create_connection(("127.0.0.1", port))
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=copy, args=pair, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    return address.replace(f"127.0.0.1:{port}", f"localhost:{listener.getsockname()[1]}")


def build_a_chain(page):
    press(page, "Build a robot")
    field(page, "Length").fill("0")
    field(page, "Slope").fill("70")
    expect(error_beside(page, "Length")).to_have_text(
        "chain.length: should be greater than or equal to 1, not 0."
    )
    expect(error_beside(page, "Slope")).to_have_text(
        "slope: should be less than or equal to 60, not 70."
    )
    field(page, "Slope").fill("")
    field(page, "Friction").fill("0.7")
    field(page, "Pattern of P and Y").fill("P")
    field(page, "Length").fill("5")
    expect(page.locator(".viewer")).to_have_attribute("data-joints", "5")
    press(page, "Add a module")
    expect(page.locator(".labels span")).to_have_text([f"j{number}" for number in range(1, 7)])
    expect(page.locator(".viewer")).to_have_attribute("data-centre", re.compile(r"\d"))


def shape_the_gait(page):
    tab(page, "Gait")
    choose(page, "Controller", "h1")
    expect(field(page, "Value of phase_step")).to_be_visible()
    field(page, "Value of amplitude").fill("0")
    assert speed_after(page, 4) < 0.5
    slider = page.get_by_role("slider", name="amplitude")
    slider.click(position={"x": 0.5 * slider.bounding_box()["width"], "y": 12})
    expect(field(page, "Value of amplitude")).to_have_value(re.compile(r"4\d"))
    assert speed_after(page, 4) > 3
    assert int(page.locator(".traces").get_attribute("data-samples")) > 100
    press(page, "Pause or play")
    field(page, "Search offset").click()
    field(page, "Lowest amplitude").fill("70")
    expect(page.get_by_text("gait.amplitude: the range [70, 60] is reversed.")).to_be_visible()
    field(page, "Lowest amplitude").fill("20")


def save(page, folder):
    tab(page, "Search")
    field(page, "Name").fill("six")
    field(page, "Candidates").fill("10000000")
    field(page, "Workers").fill("2")
    (folder / "six").mkdir()
    (folder / "six/gait.json").write_text("mine")
    save_as(page, "gait")
    press(page, "Keep them")
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert (folder / "six/gait.json").read_text() == "mine"
    save_as(page, "gait")
    press(page, "Replace")
    expect(page.get_by_text("Saved six/gait.json.")).to_be_visible()
    assert 40 <= gaitopt.load_gait(folder / "six/gait.json").table.frames_deg.max() < 50


def start_and_stop(page, folder):
    page.get_by_role("button", name="Save and start the search").dblclick()
    expect(page.locator(".aside:visible .figures")).to_contain_text(
        re.compile(r"of 2 busy.*Time left")
    )
    expect(page.locator(".caption")).to_contain_text("Best so far")
    press(page, "Stop")
    expect(page.locator(".aside .state")).to_have_text("interrupted")
    assert [run.name for run in (folder / "runs").iterdir()] == ["six"]
    saved = tomllib.loads((folder / "six/experiment.toml").read_text())
    assert saved["gait"]["amplitude"] == [20, 60] and saved["ground"] == {"friction": 0.7}
    assert "offset" not in saved["search"]["start"][0]


def resume(page, run):
    """Resume with a budget that is nearly spent, to keep this test short."""
    stored = (run / "experiment.toml").read_text()
    stored = stored.replace("evaluations = 10000000", "evaluations = 10000000\nwall_time = 0.1")
    stored = stored.replace("finalists = 6", "finalists = 1")
    (run / "experiment.toml").write_text(stored.replace('name = "six"', f'name = "{MARKUP}"', 1))
    field(page, "Workers").fill("1")
    press(page, "Resume")
    expect(page.locator(".aside .state")).to_have_text(re.compile("starting|running"))


def watch_the_winner(page, run):
    winner = gaitopt.load_gait(run)
    verified_cm_s = 100 * winner.verification["speed_m_s"]
    expect(page.locator(".caption")).to_contain_text("Winner, verified at")
    assert abs(speed_after(page, 6) / verified_cm_s - 1) < 0.25
    press(page, "Pause or play")
    *_, candidate = click_point(page, "Pareto front", "screened front", 0)
    expect(page.locator(".caption")).to_contain_text(f"Candidate {candidate}")
    press(page, "Download")
    with page.expect_download() as download:
        page.get_by_text("JSON, with its robot").click()
    download.value.save_as(run.parent / "clicked.json")
    rows = gaitopt.open_runs(run).episodes(["candidate", "amplitude"])
    (amplitude,) = set(rows.loc[rows["candidate"] == candidate, "amplitude"])
    assert (
        gaitopt.load_gait(run.parent / "clicked.json").parameters[0]["amplitude"]["joints"][0]
        == amplitude
    )


def see_text_as_text(page, run):
    run.rename(run.with_name(MARKUP))
    page.get_by_role("cell", name=MARKUP).click()
    expect(page.locator(".aside .title")).to_have_text(f"runs/{MARKUP}")
    press(page, "Compare")
    choose(page, "Group by", "name")
    expect(page.get_by_role("dialog").get_by_role("cell", name=MARKUP)).to_be_visible()
    assert page.evaluate("window.ran") is None and not page.locator("img[src=x]").count()


def main(folder):
    run, problems, hosts = folder / "runs/six", [], set()
    with opened(1000, 640) as page:
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        with serving(folder) as (server, address):
            page.goto(forwarded(address))
            build_a_chain(page)
            shape_the_gait(page)
            save(page, folder)
            start_and_stop(page, folder)
            resume(page, run)
            (driver,) = [
                p for p in psutil.Process(server.pid).children() if "resume" in p.cmdline()
            ]
            driver.suspend()
            page.goto("about:blank")
        # The page and its server are gone, and the run carries on.
        driver.resume()
        while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
        assert gaitopt.open_runs(run).state == "finished" and live_driver(run) is None
        with serving(folder) as (_, address):
            page.goto(address)
            watch_the_winner(page, run)
            see_text_as_text(page, run)
    assert problems == [] and hosts <= {"localhost", "127.0.0.1", None}, (problems, hosts)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    finally:
        # A failure must not leave the long search running.
        if owner := live_driver(Path(sys.argv[1], "runs/six")):
            psutil.Process(owner["pid"]).kill()
