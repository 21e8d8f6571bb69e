import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaitopt.errors import InputError
from gaitopt.gaits.priors.seed_patterns import seed_patterns
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.gaits.wave import Wave
from tests.helpers import fixed_gait, robot


def space(settings, name="y1-pyp"):
    return GaitSpace(settings, robot(name).skeleton)


@pytest.mark.parametrize(
    ("amplitude", "genes"),
    [
        (30, []),
        ([0, 60], ["amplitude_j1", "amplitude_j2", "amplitude_j3"]),
        ({"range": [0, 60], "per": "plane"}, ["amplitude_pitch", "amplitude_yaw"]),
        ({"per": "all"}, ["amplitude"]),
        ({"pitch": [0, 60], "yaw": 0}, ["amplitude_j1", "amplitude_j3"]),
        ([10, [0, 5], 20], ["amplitude_j2"]),
        ({"per": "all", "joints": {"J3": [0, 5]}}, ["amplitude", "amplitude_j3"]),
    ],
)
def test_a_parameter_is_fixed_or_searched_and_shared_as_written(amplitude, genes):
    assert [gene.name for gene in space({"amplitude": amplitude, "phase": 0}).genes] == genes


def test_only_a_phase_over_the_whole_circle_wraps():
    genes = space(
        {"amplitude": 9, "phase": [[-180, 180], [0, 90], [0, 720]], "period": [1, 2]}
    ).genes
    assert [(g.domain.high, g.domain.wraps) for g in genes] == [
        (2, False),
        (180, True),
        (90, False),
        (360, True),
    ]


def test_the_sine_matches_krupke_s_log():
    phases = np.degrees(55.0 * np.arange(5)).tolist()
    table = fixed_gait(
        robot("krupke-pitch-5"), {"period": 1, "amplitude": 30, "phase": phases}
    ).table
    logged = [5.80648, -29.297, -7.10298, 28.9827, 8.38557]
    assert table.sample(0.031) == pytest.approx(logged, abs=0.07)


def test_h2_runs_a_wave_in_each_plane():
    settings = {
        "controller": "h2",
        "amplitude": {"pitch": 10, "yaw": 40},
        "phase_step": {"pitch": 90, "yaw": 30},
        "yaw_phase": 45,
        "offset": {"yaw": 5},
    }
    wave = Wave.nearest(fixed_gait(robot("y1-pitch-yaw-8"), settings).table)
    assert wave.amplitude[0] == pytest.approx([10, 40] * 4, abs=1e-3)
    assert wave.offset[0] == pytest.approx([0, 5] * 4, abs=1e-3)
    assert wave.phase[0, 1:] == pytest.approx([45, 90, 75, 180, 105, 270, 135], abs=0.01)


@given(
    seed=st.integers(0, 10**6),
    step=st.sampled_from([0, 5]),
    per=st.sampled_from(["joint", "plane", "all"]),
    least=st.sampled_from([0, 60]),
)
def test_offset_and_amplitude_stay_within_the_limit_and_on_their_grids(seed, step, per, least):
    amplitude = {"range": [least, 90], "step": step, "per": per}
    made = space({"amplitude": amplitude, "offset": {"range": [-60, 60], "step": step}, "phase": 0})
    asked = np.random.default_rng(seed).uniform(made.lower, made.upper, (20, len(made.genes)))
    asked = np.round(asked / step) * step if step else asked
    kept = made.within_limits(asked)
    before, after = (
        np.abs(v["offset"]) + v["amplitude"] for (v,) in map(made.values, (asked, kept))
    )
    assert after.max() <= 90 + 1e-9
    assert np.all((made.lower <= kept) & (kept <= made.upper))
    assert not step or not (kept % step).any()
    fine = before.max(axis=1) <= 90
    assert np.array_equal(kept[fine], asked[fine])


def test_sub_controllers_on_masks_are_summed_and_clipped():
    gait = fixed_gait(
        robot("y1-pyp"),
        [
            {"amplitude": 60, "phase": 90, "joints": "101"},
            {"amplitude": 0, "phase": 0, "offset": 50, "joints": ["j2", "j3"]},
        ],
    )
    assert gait.table.sample([0, 0.5]).tolist() == [[60, 50, 90], [-60, 50, -10]]


def test_a_sub_controller_s_parameters_are_searched_under_its_name():
    tables = [
        {"controller": "h1", "joints": "pitch"},
        {"name": "steer", "joints": "yaw", "phase": 0},
    ]
    names = [gene.name for gene in space(tables).genes]
    assert names == ["h1_amplitude", "h1_phase_step", "steer_amplitude_j2"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"amplitude": [60, 0]}, r"gait.amplitude: the range \[60, 0\] is reversed"),
        ({"amplitude": float("nan")}, "gait.amplitude: nan is not a finite number"),
        ({"amplitude": [1, 2, 3, 4]}, "gait.amplitude"),
        ({"amplitude": {"range": [0, 1], "step": 5}}, "does not fit"),
        ({"amplitude": {"per": "leg"}}, "unknown per 'leg'"),
        ({"amplitude": {"joints": {"j9": 1}}}, "unknown joint 'j9'"),
        ({"amplitude": 80, "offset": 20}, "limits of joint j1 .* by 10 degrees"),
        ({"period": 0}, "gait.period: 0 is out of range"),
        ({"amplitud": 3}, "Did you mean 'amplitude'"),
        ({"controller": "sin"}, "Did you mean 'sine'"),
        ({"controller": "os:getcwd"}, "is no controller"),
        ({"controller": "nowhere:Thing"}, "cannot load"),
        ({"joints": "000"}, "picks none"),
        ([{"period": 1}, {"period": 2}], "share one period"),
        ([{}, {}], "its own name"),
    ],
)
def test_mistakes_are_refused_by_key(settings, message):
    with pytest.raises(InputError, match=message):
        space(settings)


def test_a_chain_starts_from_travelling_waves():
    made = space({"period": [1, 3]}, "y1-pitch-yaw-8")
    *waves, _any_phases = seed_patterns(made)
    assert len(waves) == 2
    for size, genes in waves:
        (values,) = made.values(genes(np.random.default_rng(0).random((9, size))))
        steps = np.diff(values["phase"][:, ::2])
        assert steps == pytest.approx(np.tile(steps[:, :1], 3))
        assert np.ptp(values["amplitude"][:, 1::2], axis=1).max() == 0
        assert np.ptp(values["period"]) > 0.5


def test_four_legs_start_from_a_trot_among_others():
    made = space({}, "repy-quad-9")
    _, stepping = seed_patterns(made)[1]
    (values,) = made.values(stepping(np.array([[0.125, 0.6, 1, 1, 0, 0, 0]])))
    rise = np.array([joint.sweep[2] for joint in made.skeleton.joints])
    back, right, left, front = (rise * np.cos(np.radians(values["phase"][0])))[[4, 5, 6, 8]]
    assert (back, right, left) == pytest.approx((front, -front, -front))
    assert abs(front) == pytest.approx(1)
