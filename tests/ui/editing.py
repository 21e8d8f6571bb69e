"""Clicks that must lose no work, and runs of every kind. It runs as walkthrough.py does.

python -m tests.ui.editing FOLDER
"""

import re
import shutil
import sys
from pathlib import Path

from playwright.sync_api import expect

import gaitopt
from tests.ui.browser import (
    ROOT,
    choose,
    click_point,
    error_beside,
    field,
    opened,
    press,
    serving,
    tab,
)

RUNS = {
    "bodies": "format-3/bodies",
    "drive": "format-3/drive",
    "front": "format-2/front",
    "study": "format-1/study",
}


def has_joints(page, count):
    expect(page.locator(".viewer")).to_have_attribute("data-joints", str(count))


def keep_each_tab_s_edits(page, address):
    tab(page, "Robot and ground")
    field(page, "Length").fill("3")
    has_joints(page, 3)
    other = page.context.browser.new_page()
    other.goto(address)
    tab(other, "Robot and ground")
    expect(field(other, "Length")).to_have_value("8")
    other.close()
    tab(page, "Gait")
    field(page, "Value of amplitude j2").fill("17")
    tab(page, "Search")
    expect(page.locator(".code-block").last).to_contain_text("amplitude_j2 = 17")
    page.reload()
    expect(page.locator(".code-block").last).to_contain_text("amplitude_j2 = 17")
    choose(page, "Objective", "roll")
    expect(page.locator(".code-block").last).to_contain_text('objective = "roll"')
    expect(page.locator(".code-block").last).not_to_contain_text("roll_deg_cycle")
    field(page, "Name").fill("my/snake")
    expect(error_beside(page, "Name")).to_contain_text("my-snake")
    field(page, "Name").fill("mine")
    expect(page.locator(".caption")).to_contain_text("mine")


def switch_and_undo(page, folder):
    tab(page, "Robot and ground")
    press(page, "Modules")
    press(page, "Add a module")
    has_joints(page, 4)
    page.get_by_text("The robot's keys, as TOML").click()
    page.locator("textarea:visible").fill("# not applied")
    for kind, joints in (("Chain", 3), ("Legs", 12), ("Modules", 4)):
        press(page, kind)
        has_joints(page, joints)
    expect(page.locator("textarea:visible")).to_have_value("# not applied")
    field(page, "Rest angle of j2").fill("400")
    expect(error_beside(page, "Rest angle of j2")).to_contain_text("400")
    field(page, "Rest angle of j2").fill("")
    shutil.copy(ROOT / "models/y1-pp.toml", folder / "late.toml")
    field(page, "Start from a bundled robot, or a file of yours").fill("late")
    page.get_by_role("option", name="late.toml").click()
    has_joints(page, 2)
    press(page, "Undo")
    has_joints(page, 4)
    tab(page, "Gait")
    expect(field(page, "Value of amplitude j2")).to_have_value("17")


def show(page, name):
    page.get_by_role("cell", name=re.compile(f"^{name}")).press("Enter")
    expect(page.locator(".aside .title")).to_have_text(name)


def see_each_body(page, folder):
    tab(page, "Runs")
    show(page, "bodies")
    bodies = gaitopt.open_runs(folder / "bodies").bodies().set_index("body")
    expect(page.locator(".caption")).to_contain_text("Winner")
    *_, number = click_point(page, "Bodies", "screened", -1)
    expect(page.locator(".caption")).to_contain_text(f"Body {number}")
    has_joints(page, bodies["servos"][number])
    number = bodies.query("servos == 2")["score"].idxmax()
    choose(page, "Body", re.compile(f"^Body {number}:"))
    expect(page.locator(".caption")).to_contain_text(re.compile(f"Body {number}.*verified at"))
    has_joints(page, 2)


def drive(page):
    show(page, "drive")
    expect(page.locator(".speed")).to_contain_text("forwards")
    page.keyboard.down("ArrowDown")
    expect(page.locator(".speed")).to_contain_text("backwards")
    page.keyboard.up("ArrowDown")
    expect(page.locator(".speed")).to_have_text("0.0 cm/s")


def follow_the_folder(page, folder):
    show(page, "study")
    press(page, "Compare")
    expect(page.locator(".verdict")).to_have_text(gaitopt.compare(folder / "study").verdict)
    press(page, "Close")
    show(page, "front")
    *_, candidate = click_point(page, "Pareto front", "verified front", 0)
    speed_m_s = gaitopt.load_gait(folder / f"front/front/{candidate}.json").verification[
        "speed_m_s"
    ]
    expect(page.locator(".lines")).to_contain_text(f"Verified speed: {100 * speed_m_s:.3g}")
    field(page, "Budget per run").fill("2")
    press(page, "Resume")
    expect(error_beside(page, "Budget per run")).to_contain_text("give the new total")
    shutil.rmtree(folder / "front")
    expect(page.get_by_text("front is gone.")).to_be_visible()
    expect(page.locator(".aside:visible")).to_have_count(0)
    show(page, "drive")
    expect(field(page, "Budget per run")).to_have_value("")
    field(page, "Filter").fill("nothing")
    expect(page.get_by_text("No run matches")).to_be_visible()


def main(folder):
    for name, fixture in RUNS.items():
        shutil.copytree(ROOT / "tests/fixtures" / fixture, folder / name)
    problems = []
    with opened(1366, 650) as page, serving(folder) as (_, address):
        page.on("pageerror", lambda error: problems.append(error))
        page.goto(address)
        keep_each_tab_s_edits(page, address)
        switch_and_undo(page, folder)
        see_each_body(page, folder)
        drive(page)
        follow_the_folder(page, folder)
    assert problems == []


if __name__ == "__main__":
    main(Path(sys.argv[1]))
