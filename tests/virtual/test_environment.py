import warnings
from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import gaitopt

RUN = Path(__file__).parents[1] / "fixtures/format-3/thinned"


@pytest.mark.parametrize("source", ["y1-pyp", "quadruped", RUN])
def test_it_passes_gymnasiums_checker_with_no_warning(source):
    env = gaitopt.make_env(source)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)


def test_it_replays_a_winner_at_its_verified_speed():
    env = gaitopt.make_env(gaitopt.open_runs(RUN), duration_s=40)
    infos, rewards, is_over = [env.reset()[1]], [], False
    while not is_over:
        _, reward, _, is_over, info = env.step(env.gait_action())
        infos, rewards = [*infos, info], [*rewards, reward]
    time_s, x_m, y_m = np.array(
        [[each[key] for key in ("time_s", "x_m", "y_m")] for each in infos]
    ).T
    verified = env.gait.verification
    ends_m = np.interp([4, 4 + verified["duration_s"]], time_s, x_m + 1j * y_m)
    speed_m_s = abs(ends_m[1] - ends_m[0]) / verified["duration_s"]
    assert speed_m_s == pytest.approx(verified["speed_m_s"], rel=0.01)
    assert np.mean(rewards) * 40 == pytest.approx(x_m[-1] - x_m[0])


def test_a_fall_ends_an_episode_and_bad_input_is_refused(monkeypatch):
    for slope, falls in ((0, False), (60, True)):
        env = gaitopt.make_env("quadruped", {"slope": slope, "friction": 3})
        env.reset()
        assert any(env.step(np.zeros(12))[2] for _ in range(100)) == falls
    with pytest.raises(gaitopt.InputError, match="12 finite numbers"):
        env.step(np.full(12, np.nan))
    with pytest.raises(gaitopt.InputError, match="has no gait"):
        env.gait_action()
    monkeypatch.setattr("gaitopt.virtual.make_env.find_spec", lambda name: None)
    with pytest.raises(gaitopt.InputError, match=r"'\.\[gym\]'"):
        gaitopt.make_env("quadruped")
