"""With several grounds, every summary says on which ground its speeds were measured."""

import re

import pytest

import gaitopt
from gaitopt.units import SPEED

CRAWLER = {
    "robot": {"chain": {"pattern": "P", "length": 5}},
    "perturbations": ["weak"],
    "gait": {"controller": "h1", "period": 2.0, "amplitude": [31, 32], "phase_step": -85},
    "search": {"evaluations": 2, "finalists": 1, "combine": "worst"},
}
GROUNDS = [{}, {"kind": "steps", "height": 0.04}, {"slope": 10, "friction": 0.18}]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    experiment = CRAWLER | {"objective": "advance", "ground": GROUNDS}
    return gaitopt.run(experiment, tmp_path_factory.mktemp("grounds") / "run", workers=1)


def verified(run, variation):
    rows = run.episodes(["candidate", "variation", "speed_m_s"], "verify")
    is_own = rows["candidate"] == run.gait.verification["candidate"]
    return rows["speed_m_s"][is_own & (rows["variation"] == variation)].tolist()


def test_the_summary_gives_each_speed_and_names_the_grounds_that_stop_the_robot(run, cli):
    flat, steps, slope = speeds = verified(run, "nominal")
    assert run.summary()["ground_speeds_m_s"].item() == speeds
    for text in (cli("status", run.path).stdout, str(gaitopt.compare(run))):
        assert f"On ground 1 (flat): {SPEED.amount(flat)}" in text
        assert f"On ground 2 (steps, height=0.04): {SPEED.amount(steps)}" in text
        assert f"(flat, friction=0.18, slope=10.0): {SPEED.amount(slope)}, scoring -" in text
        assert "is stuck on ground 2" in text and "gains next to nothing, on ground 3" in text
        assert "stuck on ground 1" not in text and "faces +x" not in text
    headline = f"{SPEED.number(steps)} to {SPEED.amount(max(speeds))} on 3 grounds"
    assert f"Verified speed: {headline}" in cli("status", run.path).stdout
    assert headline in repr(run)


def test_the_report_has_each_perturbation_on_each_ground(run, tmp_path):
    gaitopt.compare(run).save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    (row,) = re.findall(r"<td>weak</td>.*?</tr>", page, re.S)
    assert re.findall("<td>(.*?)</td>", row)[2:] == list(map(SPEED.number, verified(run, "weak")))
