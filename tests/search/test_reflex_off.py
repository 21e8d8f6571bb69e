"""A search with a reflex never ends below the gait that the reflex was added to."""

import numpy as np
import pytest

import gaitopt
from gaitopt import Parameter, Reflex
from gaitopt.errors import InputError
from gaitopt.evaluation.task import Task
from gaitopt.gaits.controllers import CONTROLLERS
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.planning.plan import load_experiment
from gaitopt.plugins import lookup
from gaitopt.scoring.conditions import NOMINAL, Fidelity
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.search.reflex_off import off_switches
from gaitopt.storage.rows import OK
from tests.helpers import episode, fixed_gait, robot
from tests.search.made_up import run_on

WAVE = {"controller": "h1", "amplitude": 40, "phase_step": -120}
TOUCH = {"controller": "touch", "gain_behind": [-10, 70]}
REFLEXES = [n for n in CONTROLLERS if issubclass(lookup("controller", n, CONTROLLERS), Reflex)]


class Flinch(Reflex):
    parameters = {"keep": Parameter((0, 1), per="all", off=1), "gain": Parameter((1, 2), per="all")}

    def step(self, values, state, senses, step_s):
        return (values["keep"] - 1) * values["gain"] * senses.angle_deg


class Undeclared(Flinch):
    parameters = {"keep": Parameter((0, 1))}


class Misdeclared(Flinch):
    parameters = {"keep": Parameter((0, 1), limits=(0, 1), off=2)}


def task_of(gait, **search):
    return Task(load_experiment({"robot": "y1-pp", "gait": gait, "search": search}))


def searched(task, limit, off_score, on_score=0.12):
    """Run a search on made-up scores: `off_score(rows)` with every gain at 0, else `on_score`."""
    search = MultiFidelitySearch(task, limit)
    gains = ["gain" in name for name in task.gene_names]

    def fill(rows):
        is_off = (rows["genes"][:, gains] == 0).all(axis=1)
        rows["status"], rows["violation"] = OK, 0
        rows["score"] = np.where(is_off, off_score(rows), on_score)
        for limit in task.limits:
            rows[limit.metric] = 0

    return search, run_on(search, fill)


def poor_when_screened(rows):
    return np.where(rows["fidelity"] == "verify", 0.33, 0.01)


@pytest.mark.parametrize(
    "settings",
    [{"algorithm": name} for name in ("auto", "de", "ga", "cma", "deluge", "random")]
    + [{"islands": 3}, {"ladder": False}, {"target": 0.1}, {"evaluations": 1}],
)
def test_the_fixed_gait_wins_however_badly_it_was_screened(settings):
    task = task_of([WAVE, TOUCH], **{"evaluations": 30} | settings)
    search, _ = searched(task, task.experiment.search.evaluations, poor_when_screened)
    assert search.winner.scores[NOMINAL] == 0.33
    assert "reflex switched off: no setting" in search.note
    assert search.searched <= task.experiment.search.evaluations


def test_a_slower_gait_does_not_win_by_being_less_fragile():
    def fragile(rows):
        return np.where(rows["variation"] == NOMINAL, 0.33, 0.05)

    search, _ = searched(task_of([WAVE, TOUCH]), 30, fragile)
    assert search.winner.scores[NOMINAL] == 0.33


def test_a_reflex_that_helps_wins_and_is_compared():
    search, _ = searched(task_of([WAVE, TOUCH]), 30, poor_when_screened, on_score=0.5)
    assert search.winner.scores[NOMINAL] == 0.5
    assert search.note == "With the reflex switched off, the best verified score is 33.0 cm/s."


def test_each_warm_start_is_verified_with_its_reflex_off():
    starts = [{"h1_amplitude": 10}, {"h1_amplitude": 50, "touch_gain_ahead_pitch": 20}]
    task = task_of([{"controller": "h1"}, TOUCH], start=starts, algorithm="de")

    def by_amplitude(rows):
        return poor_when_screened(rows) * (rows["genes"][:, 0] == 50)

    assert searched(task, 30, by_amplitude)[0].winner.scores[NOMINAL] == 0.33


def test_with_no_start_the_leader_is_tried_with_its_reflex_off():
    task = task_of([{"controller": "h1"}, TOUCH], algorithm="de", population=10)
    search, rows = searched(task, 60, lambda rows: 0.2 + 0.1 * (rows["candidate"] > 0))
    assert search.winner.scores[NOMINAL] == pytest.approx(0.3)
    leader = rows[rows["candidate"] == 1][0]
    assert search.winner.genes[:2].tolist() == leader["genes"][:2].tolist()


@pytest.mark.parametrize("stored", [None, False])
def test_a_stored_run_without_the_key_asks_for_its_optimiser_s_candidates_alone(stored):
    new = task_of([WAVE, TOUCH], algorithm="de").experiment
    assert "try_reflex_off = true" in new.to_toml()
    search = new.search.model_copy(update={"try_reflex_off": stored, "init": None})
    task = Task(new.model_copy(update={"search": search}))
    search, rows = searched(task, 10, poor_when_screened)
    np.testing.assert_array_equal(rows["genes"][:10], Algorithm(task).optimizer().ask()[:10])
    assert search.winner.scores[NOMINAL] == 0.12 and search.note is None


@pytest.mark.parametrize("name", [*REFLEXES, f"{__name__}:Flinch"])
def test_switched_off_a_reflex_changes_no_motion(name):
    body = robot("y1-pyp")
    space = GaitSpace([WAVE, {"controller": name}], body.skeleton)
    switches, reasons = off_switches(space)
    genes = space.upper
    genes[list(switches)] = list(switches.values())
    (gait,) = space.gaits(genes[None])
    off, open_loop = (episode(body, tables)[0].centre_m for tables in (gait.parameters, WAVE))
    assert switches and not reasons
    np.testing.assert_allclose(off, open_loop, atol=1e-9)


@pytest.mark.parametrize(
    ("reflex", "reason"),
    [
        ({"controller": "heading", "gain": [-1, -0.1]}, "since gain cannot be 0"),
        ({"controller": "touch", "gain_ahead": 5}, "since gain_ahead cannot be 0"),
        ({"controller": f"{__name__}:Undeclared"}, "Declare its off value"),
    ],
)
def test_a_reflex_that_cannot_be_switched_off_is_named(reflex, reason):
    switches, (found,) = off_switches(GaitSpace([WAVE, reflex], robot("y1-pp").skeleton))
    assert not switches and reason in found


def test_an_off_value_beyond_the_limits_is_refused():
    with pytest.raises(InputError, match="off=2. Give a number from 0 to 1"):
        GaitSpace({"controller": f"{__name__}:Misdeclared"}, robot("y1-pp").skeleton)


def test_a_reflex_added_to_a_gait_that_is_no_sine_starts_from_that_very_gait(tmp_path):
    body = robot("y1-pp")
    uneven = {"controller": "swing-stance", "period": 1}
    gait = fixed_gait(body, uneven | {"amplitude": 50, "swing": 0.3, "phase": {"joints": [0, 240]}})
    search = {"start": gait, "evaluations": 1}
    experiment = {"robot": body, "gait": [uneven, TOUCH], "search": search}
    gaitopt.run(experiment | {"perturbations": "heavy"}, out=tmp_path / "run", workers=1)
    winner = gaitopt.load_gait(tmp_path / "run")
    open_loop = gaitopt.simulate(body, gait, ground=winner.ground).metrics["speed_m_s"]
    assert winner.verification["speed_m_s"] >= open_loop * (1 - 1e-6) > 0.01


def test_no_gait_is_verified_twice():
    task = task_of([{"controller": "h1"}, TOUCH])
    _, rows = searched(task, 40, lambda rows: 0.3 + 1e-3 * rows["candidate"])
    verified = rows[(rows["fidelity"] == "verify") & (rows["variation"] == NOMINAL)]["candidate"]
    assert len(set(verified.tolist())) == len(verified) > 0


def test_touch_takes_krupke_s_sine_over_humps_that_stop_it():
    experiment = load_experiment("humps")
    sine, ground = experiment.gait[0], experiment.ground[0].model_dump(exclude_defaults=True)
    gains = {"gain_far_behind": 37, "gain_behind": 40, "gain_ahead": -72, "gain_far_ahead": -7}
    touch = {"controller": "touch", "hold": 0.23} | gains
    body, fidelity = robot("krupke-pitch-5"), Fidelity(0.005, 1.0, 14.0)
    paths = [episode(body, gait, ground, fidelity=fidelity)[0] for gait in (sine, [sine, touch])]
    alone_m, with_touch_m = (path.centre_m[-1, 0] - path.centre_m[0, 0] for path in paths)
    first_crest_m, first_hollow_m = 0.6, 0.8
    assert alone_m < first_crest_m and with_touch_m > first_hollow_m
