"""Drives `gaitopt ui` in headless Chromium, inside a network namespace that has only loopback.

Chromium contacts its maker when it starts, so `opened` refuses to start it anywhere else.
"""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
TIMEOUT_MS = 180_000


def isolated(*command):
    """Return the command line that runs `command` in a namespace of its own."""
    flags = "-n" if os.geteuid() == 0 else "-rn"
    up = 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"'
    return ["unshare", flags, "sh", "-c", up, "-", *map(str, command)]


def missing():
    """Return what this machine lacks for `isolated` and `opened`, or None."""
    if not (shutil.which("chromium") and shutil.which("unshare")):
        return "Debian's chromium and util-linux"
    if subprocess.run(isolated("true"), capture_output=True).returncode:
        return "Debian's iproute2, and the right to make a network namespace"
    return None


@contextlib.contextmanager
def serving(folder, *options, **keys):
    """Yield the process of a server, and the address that it printed."""
    command = [sys.executable, "-P", "-m", "gaitopt", "ui", folder, "--no-browser", *options]
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, text=True, **keys
    ) as server:
        try:
            yield server, server.stdout.readline().strip()
        finally:
            server.terminate()


@contextlib.contextmanager
def opened(width=1440, height=900):
    """Yield a blank Playwright page."""
    from playwright.sync_api import expect, sync_playwright

    names = {name for _, name in socket.if_nameindex()}
    routes = Path("/proc/net/route").read_text().splitlines()[1:]
    if routes or any(name.startswith(("eth", "en", "wl")) for name in names):
        raise RuntimeError("this network namespace has more than loopback. Use `isolated`.")
    expect.set_options(timeout=TIMEOUT_MS)
    flags = ["--disable-gpu", "--enable-unsafe-swiftshader", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        try:
            page = browser.new_page(viewport={"width": width, "height": height})
            page.set_default_timeout(TIMEOUT_MS)
            yield page
        finally:
            browser.close()


def tab(page, name):
    page.get_by_role("tab", name=name).click()


def field(page, name):
    return page.get_by_label(name, exact=True).locator("visible=true").first


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose(page, name, option):
    page.locator(".q-select:visible").filter(has=page.get_by_label(name, exact=True)).first.click()
    page.get_by_role("option", name=option, exact=True).click()


def speed_after(page, seconds):
    """Return the speed in cm/s that the view shows once that much more time has been simulated."""
    clock = "parseFloat(document.querySelector('.clock').textContent)"
    start_s = page.wait_for_function(f"{clock} + 1", polling=200).json_value() - 1
    page.wait_for_function(f"{clock} >= {start_s + seconds}", polling=200)
    return float(page.locator(".speed").inner_text().split()[0])


def click_point(page, chart, series, number):
    """Click a point of a chart with the mouse. Returns the point's x, y, episode and candidate."""
    element = page.get_by_label(chart, exact=True)
    find = """async (element, [name, number]) => {
        const { echarts } = await import("nicegui-echart");
        const chart = echarts.getInstanceByDom(element);
        const series = chart.getOption().series.findLast((each) => each.name === name);
        const point = series.data.at(number);
        return [point, chart.convertToPixel("grid", point.slice(0, 2))];
    }"""
    point, (x, y) = element.evaluate(find, [series, number])
    element.click(position={"x": x, "y": y})
    return point


def save_as(page, kind):
    press(page, "Save")
    page.get_by_text(f"Save {kind}", exact=True).click()


def error_beside(page, name):
    beside = page.locator(".q-field").filter(has=page.get_by_label(name, exact=True))
    return beside.get_by_role("alert")
