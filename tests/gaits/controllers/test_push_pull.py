"""The push-pull chain against its reference rhythms."""

import itertools

import numpy as np
import pytest

from gaitopt.gaits.controllers.push_pull import NeuronPair, outputs, upward_crossings
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.gaits.wave import Wave, wrapped
from tests.helpers import fixed_gait, robot

STEADY = {"controller": "push-pull", "amplitude": 40, "offset": 5, "sigma": 0.1, "g_pair": 2}


@pytest.mark.parametrize(
    ("sigma", "g_pair", "period", "peak", "lags_deg"),
    [(0.1, 2, 264, 0.190, (256, 262)), (0.4, 4, 430, 0.233, (206, 232))],
)
def test_five_joints_have_the_reference_rhythm(sigma, g_pair, period, peak, lags_deg):
    history = outputs([NeuronPair(sigma, g_pair, 1, previous) for previous in (None, 0, 1, 2, 3)])
    crossings = [upward_crossings(joint) for joint in history.T]
    assert [np.diff(each).mean() for each in crossings] == pytest.approx([period] * 5, abs=1)
    assert np.abs(history).max(axis=0) == pytest.approx([peak] * 5, abs=0.002)
    for previous, own in itertools.pairwise(crossings):
        own = own[own > previous[0]]
        lag_deg = 360 * np.mean(own - previous[previous.searchsorted(own) - 1]) / period
        assert lags_deg[0] - 2 < lag_deg < lags_deg[1] + 2


@pytest.mark.parametrize("direction", [1, -1])
def test_the_table_is_a_wave_with_the_chain_s_lag(direction):
    table = fixed_gait(robot("krupke-pitch-5"), STEADY | {"direction": direction}).table
    assert np.abs(table.frames_deg - 5).max(axis=0) == pytest.approx([40] * 5)
    _, _, phase = Wave.nearest(table).sines
    assert wrapped(np.diff(phase[0])) == pytest.approx([direction * 101] * 4, abs=5)


@pytest.mark.parametrize("changes", [{"g_pair": 1}, {"sigma": -1}])
def test_neurons_with_no_steady_rhythm_give_no_gait(changes):
    space = GaitSpace(STEADY | {"direction": 1} | changes, robot("y1-pp").skeleton)
    assert space.gaits(np.empty((1, 0))) == [None]


@pytest.mark.parametrize("direction", [1, -1])
def test_a_robot_with_limbs_has_one_rhythm(direction):
    settings = STEADY | {"g_pair": 4, "direction": direction}
    frames = fixed_gait(robot("repy-tripod-7"), settings).table.frames_deg
    assert np.ptp(frames, axis=0) == pytest.approx([80] * 7, abs=4)
