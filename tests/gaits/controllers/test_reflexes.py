from dataclasses import replace

import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.gaits.controllers import Senses
from gaitopt.gaits.space.feedback import Feedback
from gaitopt.scoring.conditions import Fidelity
from tests.helpers import episode, fixed_gait, robot

GAINS = {"gain_far_behind": 0, "gain_behind": 30, "gain_ahead": 30, "gain_far_ahead": 0}
TOUCH = {"controller": "touch", "hold": 0.2} | GAINS


def test_touch_bends_the_joints_beside_a_link_that_stays_on_the_ground():
    body = robot("y1-pitch-8")
    feedback = Feedback([fixed_gait(body, TOUCH)], body.skeleton)
    nothing = Senses(
        np.zeros((1, 8)), np.zeros((1, 9), bool), np.zeros((1, 9, 3, 3)), np.zeros((1, 9))
    )
    assert not feedback.step(nothing).any()
    offsets = [feedback.step(replace(nothing, touch=np.arange(9)[None] == 4))[0] for _ in range(99)]
    assert offsets[-1] == pytest.approx(30 * (np.isin(range(8), (3, 4)) - 2 / 9), abs=0.01)
    assert offsets[9][3] / offsets[-1][3] == pytest.approx(1 - 1 / np.e, abs=0.03)


def test_heading_hold_brings_a_snake_round_to_its_heading():
    wave = {"controller": "h1", "amplitude": 35, "phase_step": 50, "offset": 2}
    hold = {"controller": "heading", "gain": -0.2, "heading": -40}
    ground, long = {"friction": 0.1, "friction_across": 1}, Fidelity(0.01, 16, 2)
    free, held = (
        np.degrees(
            episode(robot("y1-yaw-8"), tables, ground, None, long)[0].heading_rad[-100:].mean()
        )
        for tables in ([wave], [wave, hold])
    )
    assert free > 60
    assert held == pytest.approx(-40 + 2 / 0.2, abs=10)


def test_a_gait_file_never_imports_the_code_that_it_names(tmp_path, monkeypatch):
    (tmp_path / "stranger.py").write_text("open('ran', 'w')")
    monkeypatch.chdir(tmp_path)
    body = robot("y1-pp")
    gait = replace(fixed_gait(body, TOUCH), parameters=[{"controller": "stranger:Thing"}])
    with pytest.raises(InputError, match="--import stranger"):
        Feedback([gait], body.skeleton)
    assert not (tmp_path / "ran").exists()
