import numpy as np
import pytest

from gaitopt.errors import GaitoptError
from gaitopt.evaluation.task import Task
from gaitopt.experiment.schema import Search
from gaitopt.optimizers import Bounds
from gaitopt.planning.plan import load_experiment
from gaitopt.search.algorithm import Algorithm
from tests.optimizers.problems import box, build, failing, near, search

BOUNDS = Bounds([0, 0, 0, 0], [40, 40, 10, 360], [1, 0.5, 0, 0], [False, False, False, True])
START = np.array([20, 20, 5, 10.0])
BOWL = near(BOUNDS, np.array([40, 3, 7, 300]))
RULES = {"confidence": 3, "retries": 14, "credits": 4}


def score(x):
    return np.where(np.floor(x[..., 2] * 10) % 5 == 4, -np.inf, BOWL(x))


def one_at_a_time(grow, level=None, rain=None):
    """The published loop, drawing a uniform number for each gene of each trial."""
    rng = np.random.default_rng(0)
    x, fails, credits, accepted = START, 0, RULES["credits"], []
    level = score(x) if level is None else level
    while True:
        radius = grow(fails // RULES["confidence"])
        trial = x.copy()
        for gene, (width, step) in enumerate(zip(BOUNDS.upper, BOUNDS.step, strict=True)):
            if step:
                trial[gene] += (int(rng.random() * (2 * radius + 1)) - radius) * step
            else:
                trial[gene] += rng.uniform(-1, 1) * radius * width / 20
        trial = np.append(trial[:3].clip(0, BOUNDS.upper[:3]), trial[3] % 360)
        if score(trial) >= level:
            x, fails = trial, 0
            level += (score(x) - level) / 2 if rain is None else rain
            accepted.append(x)
        elif (fails := fails + 1) == RULES["retries"]:
            if credits == 0:
                return np.array(accepted)
            credits, fails = credits - 1, 0


def walk(**options):
    deluge = build("deluge", BOUNDS, starts=START[None], **RULES, **options)
    accepted = []
    while not deluge.finished:
        deluge.tell(score(deluge.ask()))
        if deluge.moves > len(accepted):
            accepted.append(deluge.position)
    return np.array(accepted)


@pytest.mark.parametrize("water", [{}, {"level": -0.6, "rain": 0.01}])
@pytest.mark.parametrize(
    ("form", "grow"),
    [
        ({"variant": "classical"}, lambda n: 1),
        ({"growth": "linear"}, lambda n: n + 1),
        ({"growth": "doubling"}, lambda n: 2**n),
    ],
)
def test_every_lookahead_accepts_what_the_one_at_a_time_loop_does(form, grow, water):
    expected = one_at_a_time(grow, **water)
    serial = walk(lookahead=1, **form, **water)
    assert len(expected) > 15
    assert serial == pytest.approx(expected, abs=1e-9)
    for lookahead in (2, 3, 14, 15, 1000):
        assert np.array_equal(walk(lookahead=lookahead, **form, **water), serial)


@pytest.mark.parametrize("lookahead", [1, 5, 1000])
def test_it_ends_when_credits_run_out_and_says_that_the_level_was_too_high(lookahead):
    deluge = build("deluge", BOUNDS, level=1, lookahead=lookahead, **RULES)
    assert len(search(deluge, BOWL, 10_000).scores) == 1 + 5 * 14
    assert "first level of 1" in deluge.note
    with pytest.raises(GaitoptError, match="has finished"):
        deluge.ask()


def test_the_note_is_withdrawn_once_the_level_is_reached():
    deluge = build("deluge", BOUNDS, starts=START[None], level=BOWL(START) + 0.01)
    search(deluge, BOWL, 1)
    assert deluge.note
    search(deluge, BOWL, 200)
    assert deluge.note is None


def test_by_default_it_never_gives_up_nor_accepts_a_failure():
    deluge = build("deluge", BOUNDS, lookahead=1000)
    assert len(search(deluge, failing, 50_000).scores) == 50_000
    assert deluge.moves == 0


def test_a_radius_that_doubles_without_end_stays_within_the_range():
    options = {"growth": "doubling", "confidence": 1, "retries": 5000, "lookahead": 5000}
    deluge = build("deluge", box(1, 0, 10, step=1), starts=np.zeros((1, 1)), **options)
    assert len(np.unique(search(deluge, failing, 5000).candidates[-1000:])) == 11


def test_a_stride_spans_many_steps_of_a_fine_grid():
    options = {"variant": "classical", "stride": 0.1, "lookahead": 500}
    deluge = build("deluge", box(1, 0, 100, step=1), starts=np.array([[50.0]]), **options)
    assert set(search(deluge, failing, 500).candidates.ravel()) == set(range(40, 61))


def test_a_new_run_on_a_grid_strides_a_twentieth_of_the_range_and_a_stored_one_a_step():
    keys = {"robot": "y1-pp", "gait.amplitude": {"range": [0, 40], "step": 0.25}}
    keys |= {"search.algorithm": "deluge", "search.lookahead": 200}
    new = load_experiment("snake", keys)
    stored = new.model_copy(update={"search": Search(algorithm="deluge", lookahead=200)})
    chosen = load_experiment("snake", keys | {"search.stride": 0.1})
    for experiment, reach_deg in [(new, 2.0), (stored, 0.25), (chosen, 4.0)]:
        deluge = Algorithm(Task(experiment)).optimizer(np.array([[20.0, 20, 0, 0, 0, 0]]))
        assert np.abs(search(deluge, failing, 20).candidates[:, :2] - 20).max() == reach_deg
    assert load_experiment(new) == new
