import numpy as np
import pytest

from gaitopt.gaits.controllers.joint_graph import JointGraph
from gaitopt.gaits.controllers.matsuoka import HalfCentres
from gaitopt.gaits.controllers.phase_oscillators import PhaseNetwork
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.gaits.wave import Wave
from tests.helpers import fixed_gait, robot

PHASE = {"controller": "cpg", "amplitude": 40, "phase_step": 70}
HALF_CENTRES = {"controller": "matsuoka", "amplitude": 40, "from_parent": 1, "tempo": 1}


def network(kind, settings, name, **keys):
    skeleton = robot(name).skeleton
    (values,) = GaitSpace(settings, skeleton).values(np.empty((1, 0)))
    return kind(JointGraph(skeleton), values, **keys)


def run(network, state, steps):
    outputs = []
    for _ in range(steps):
        state = network.step(state)
        outputs.append(network.output(state)[0])
    return state, np.array(outputs)


def rises(signal):
    before = np.flatnonzero((signal[:-1] < 0) & (signal[1:] >= 0))
    return before + signal[before] / (signal[before] - signal[before + 1])


def pattern(outputs):
    """Each joint's first harmonic over the last whole cycle, relative to the first joint's."""
    start, end = rises(outputs[:, 0])[-2:]
    times = np.linspace(start, end, 64, endpoint=False)
    cycle = np.array([np.interp(times, np.arange(len(outputs)), joint) for joint in outputs.T])
    return np.fft.rfft(cycle)[:, 1] / 32


def test_one_half_centre_pair_has_the_reference_period_and_peak():
    pair = network(HalfCentres, HALF_CENTRES | {"from_parent": 0}, "y1-pp", step_s=0.001)
    signal = run(pair, pair.start(), 12_000)[1][-4000:, 0]
    assert np.diff(rises(signal)).mean() / 1000 == pytest.approx(1.114, abs=0.001)
    assert signal.max() == pytest.approx(0.482, abs=0.001)


@pytest.mark.parametrize("name", ["y1-pitch-yaw-8", "repy-quad-9"])
@pytest.mark.parametrize(("kind", "settings"), [(PhaseNetwork, PHASE), (HalfCentres, HALF_CENTRES)])
def test_a_network_locks_from_noise_and_recovers_from_a_blow(kind, settings, name):
    net, rng = network(kind, settings, name), np.random.default_rng(1)
    locked = pattern(run(net, net.start(), 3000)[1])
    state, outputs = run(net, rng.normal(size=net.start().shape), 3000)
    assert pattern(outputs[:400]) != pytest.approx(locked, abs=0.01)
    assert pattern(outputs) == pytest.approx(locked, abs=0.01)
    state[0, :, 3] += 2.5
    outputs = run(net, state, 3000)[1]
    assert pattern(outputs) == pytest.approx(locked, abs=0.01)


def test_phase_oscillators_lead_their_parents_along_the_robot_s_graph():
    wave = Wave.nearest(fixed_gait(robot("repy-quad-9"), PHASE).table)
    assert wave.amplitude[0] == pytest.approx([40] * 9, abs=0.1)
    assert wave.phase[0, 1:] == pytest.approx([70, 70, 70, 140, 140, 140, 70, 140], abs=0.2)


def test_a_detuned_oscillator_is_held_at_the_angle_that_theory_gives():
    settings = PHASE | {"phase_step": 0, "coupling": 2, "detune": {"joints": [-0.1, 0.1]}}
    lead = Wave.nearest(fixed_gait(robot("y1-pp"), settings).table).phase[0, 1]
    assert lead == pytest.approx(np.degrees(np.arcsin(2 * np.pi * 0.1 / 2)), abs=0.3)


@pytest.mark.parametrize(
    "settings",
    [
        PHASE | {"coupling": 0.2, "detune": {"joints": [-0.1, 0.1]}},
        HALF_CENTRES | {"coupling": 0, "tempo": {"joints": [1, 1.3]}},
        HALF_CENTRES | {"inhibition": 1},
        HALF_CENTRES | {"inhibition": 5},
    ],
)
def test_a_network_that_does_not_settle_gives_no_gait(settings):
    assert fixed_gait(robot("y1-pp"), settings) is None


def test_a_run_of_such_networks_is_refused_with_the_reason(cli):
    keys = ["robot=y1-pp", "gait.inhibition=1", "search.evaluations=4"]
    result = cli("run", "matsuoka", "--workers", 1, *(f"--set={key}" for key in keys), code=1)
    assert "found no common cycle" in result.stderr


def test_swing_sets_the_share_of_the_cycle_spent_above_the_offset():
    settings = {"controller": "swing-stance", "amplitude": 30, "phase": 0, "swing": 0.3}
    frames = fixed_gait(robot("y1-pp"), settings).table.frames_deg[:, 0]
    assert (frames > 0).mean() == pytest.approx(0.3, abs=0.011)
    assert (frames.argmax(), frames.argmin(), frames.max()) == (15, 65, 30)
