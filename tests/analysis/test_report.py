import base64
import io
import sys
from contextlib import closing
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import gaitopt
from gaitopt.analysis import report
from gaitopt.robots.robot import build_robot
from gaitopt.storage.lock import DriverLock
from tests.analysis.fake_runs import edit_json

HOSTILE = "</script><script>alert(1)</script><img src=x>$\\x$"


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    @property
    def pictures(self):
        assert all(address.startswith("data:image/") for address in self.addresses)
        contents = [base64.b64decode(address.partition(",")[2]) for address in self.addresses]
        return [Image.open(io.BytesIO(content)) for content in contents]


@pytest.fixture
def page(cli, monkeypatch):
    monkeypatch.setenv("MUJOCO_GL", "disable")
    monkeypatch.setattr(report, "DOTS_PER_INCH", 30)

    def write(*arguments):
        cli("compare", *arguments, "--out", "new folder/report.html")
        return Page(Path("new folder/report.html").read_text(encoding="utf-8"))

    return write


def test_a_study_is_one_page_with_the_verdict_first(page, study):
    written = page(study.path)
    order = [gaitopt.compare(study).verdict, "The search", "Pair by pair", "Its parameters"]
    places = [written.text.index(words) for words in [*order, "amplitude = [0, 60]"]]
    assert places == sorted(places)
    assert [picture.format for picture in written.pictures] == ["PNG"] * 6 + ["GIF"] + ["PNG"] * 3
    assert written.pictures[6].n_frames > 10
    assert not written.tags & {"script", "link"} and "left out" not in written.text

    gait = study.gait
    for amplitude in gait.parameters[0]["amplitude"]["joints"]:
        assert f"{amplitude:.4g}" in written.text.partition("Its parameters")[2]
    for words in (
        "bentstarts with joints up to 10°",
        "abruptstarts at full",
        "heavymass \u00d7 1.15",
    ):
        assert words in written.text


@pytest.mark.parametrize(("seeds", "drawn"), [(5, False), (6, True)])
def test_an_interval_is_promised_only_if_it_is_drawn(fake_run, seeds, drawn):
    runs = [fake_run(verified=0.1 + seed / 100, keys={"seed": seed}) for seed in range(seeds)]
    (ranking,) = gaitopt.compare(runs).rankings
    bar = gaitopt.plot.scores(runs, ax=Figure().add_subplot()).lines[0]
    assert np.isfinite(bar.get_xdata()).all() == drawn
    assert ("interval" in report._scores_caption(ranking)) == drawn


def test_running_failed_and_empty_runs_of_mixed_robots(page, fake_run):
    running = fake_run("de", [0.01, 0.02])
    other = {"robot.chain.length": 3}
    failed = fake_run("ga", [], keys=other, record={"state": "failed", "error": HOSTILE})
    with closing(DriverLock(running)):
        written = page(running, failed, fake_run("cma", [], keys=other))
    for words in "still running", "differ in robot", f"failed: {HOSTILE}", "No run has a verified":
        assert words in written.text
    assert len(written.pictures) == 4 and "script" not in written.tags


def test_names_stay_text_and_no_code_is_run(page, fake_run, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("open('ran', 'w')")
    monkeypatch.syspath_prepend(tmp_path)
    keys = {"robot.name": HOSTILE, "description": HOSTILE, "objective": "planted:score"}
    keys["gait.controller"] = "planted:Reflex"
    run = fake_run(f"planted:{HOSTILE}", verified=0.1, keys=keys, record={"name": HOSTILE})
    parameters = [{"controller": "planted:Reflex"}]
    edit_json(run / "gait.json", lambda gait: gait.update(parameters=parameters, closed_loop=True))
    written = page(run)
    assert "never runs a folder's code" in written.text
    assert f"On {HOSTILE}, after" in written.text and "script" not in written.tags
    assert {picture.format for picture in written.pictures} == {"PNG"}

    # An open-loop winner is its table, whatever code made it.
    edit_json(run / "gait.json", lambda gait: gait.update(closed_loop=False))
    assert "GIF" in {picture.format for picture in page(run).pictures}
    assert "planted" not in sys.modules and not (tmp_path / "ran").exists()


def test_jupyter_shows_names_as_text(fake_run, one_run):
    run = gaitopt.open_runs(fake_run(verified=0.1, keys={"robot.name": HOSTILE}))
    robot = build_robot(one_run.robot.table | {"name": HOSTILE, "description": HOSTILE})
    gait = one_run.gait
    gait = replace(gait, robot=robot.table, table=replace(gait.table, joints=(HOSTILE, "j2")))
    for shown in run, gaitopt.compare(run), robot, gait:
        page = Page(shown._repr_html_())
        assert HOSTILE in page.text and "table" in page.tags
        assert not page.tags & {"script", "img"}
    assert f"verified at {100 * gait.verification['speed_m_s']:#.3g} cm/s" in repr(gait)


def test_a_swept_number_is_plotted_across_the_tasks_that_it_makes(fake_run):
    sweeps = [{"ground.friction": friction, "seed": seed} for friction, seed in [(1, 1), (2, 2)]]
    runs = [fake_run(verified=0.1, keys=sweep, record={"sweep": sweep}) for sweep in sweeps]
    rankings = gaitopt.compare(runs, metric="power_w").rankings
    (picture,) = report._sweep_pictures(rankings)
    assert len(rankings) == 2 and "against ground.friction" in picture.caption
    assert picture.png_base64
