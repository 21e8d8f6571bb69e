"""`gaitopt tune` on a run of format 1, with a fake servo bus or the simulator."""

import errno
import json
import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import gaitopt
from gaitopt.cli.app import build_app
from gaitopt.cli.terminal import tune as terminal
from gaitopt.gaits.formats import load_gait
from gaitopt.hardware.boards import SerialBoard
from gaitopt.storage.folder import RunFolder
from gaitopt.tuning import folder, tuner
from tests.hardware.conftest import i2c_devices, wire  # noqa: F401

FIXTURES = Path(__file__).parents[1] / "fixtures"
WINNER = 9
needs_shell = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch):
    """The stored run, which no test may change."""
    monkeypatch.chdir(tmp_path)
    path = Path(shutil.copytree(FIXTURES / "format-1/run", tmp_path / "run"))
    before = contents(path)
    yield path
    assert contents(path) == before


@pytest.fixture
def unchecked(monkeypatch):
    """Leaves out the verify stage before each trial, which would take most of the time."""
    monkeypatch.setattr(tuner, "verified_speed_m_s", lambda task, gait: gait.trial_m_s)


@pytest.fixture
def bus(wire, unchecked):  # noqa: F811
    return wire("dynamixel", ids=(1, 2), start=2500)


def tune(*options, typed="", code=0, out="tuned", run="run"):
    arguments = ["tune", run, "--out", out, *map(str, options)]
    result = CliRunner().invoke(build_app(), arguments, input=typed, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def tune_on(bus, *options, **keys):
    return tune("--port", bus.port, "--protocol", "dynamixel", "--duration", 2, *options, **keys)


def trials(out="tuned"):
    return json.loads(Path(out, "tuning.json").read_text())["trials"]


def outcomes():
    return [
        trial["distance_m"] if trial["outcome"] == "measured" else trial["outcome"]
        for trial in trials()
    ]


def test_typed_trials_end_in_a_gait_with_its_measured_speed(bus):
    typed = "o.02\n\n2 cm\nrepeat\n8\n8cm\nskip\nfell\n0,01\n0.06\n"
    result = tune_on(bus, "--trials", 5, "--json", typed=typed)
    assert outcomes() == [0.02, 0.08, "skipped", "fell", 0.01, 0.06]
    assert "8 m is far more than" in result.stderr
    played = [trial["candidate"] for trial in trials()]
    assert played[0] == WINNER and played[-1] == played[1] and len(set(played)) == 5
    report, gait = json.loads(result.stdout), load_gait("tuned")
    assert report["best"] == gait.measurement
    assert gait.measurement["speeds_m_s"] == [0.04, 0.03]
    assert report["speed_m_s"] == pytest.approx(0.035)
    assert gait.measurement["standard_error_m_s"] > 0.05 * 0.035
    assert (gait.verification, report["verified"], report["beats_run_winner"]) == (
        None,
        False,
        True,
    )
    assert load_gait("tuned", frequency_hz=2).measurement is None
    assert bus.leap_deg < 15


def test_a_gain_within_the_noise_is_called_that(bus):
    printed = tune_on(bus, "--trials", 2, typed="0.05\n0.053\n").stdout
    assert "may be noise" in printed and "lucky" in printed and "not verified" in printed


def test_quitting_and_losing_the_input_change_no_later_trial(bus):
    tune_on(bus, "--trials", 4, typed=".02\n.05\n.01\n.03\n", out="whole")
    assert "resumes" in tune_on(bus, "--trials", 4, typed=".02\nq\n").stdout
    assert load_gait("tuned").verification == load_gait("run").verification
    assert "the input ended" in tune_on(bus, typed=".05\n", code=1).stderr
    tune_on(bus, typed=".01\n.03\n")
    assert trials() == trials("whole")
    assert Path("tuned/gait.json").read_text() == Path("whole/gait.json").read_text()


def test_at_a_terminal_the_robot_waits_and_a_distance_can_be_corrected(bus, monkeypatch):
    monkeypatch.setattr(terminal, "has_keyboard", lambda: True)
    monkeypatch.setattr(terminal, "_discard_typed_ahead", lambda: None)
    tune_on(bus, typed="0.05\ncorrect\nskip\nquit\n")
    assert bus.untouched and outcomes() == ["skipped"]
    tune_on(bus, typed="\n0.01\ncorrect\n0.1\nquit\n")
    assert outcomes() == ["skipped", 0.1]


def test_only_falls_give_no_gait(bus):
    assert "no gait completed" in tune_on(bus, "--trials", 2, typed="f\nf\n", code=1).stderr
    assert not Path("tuned/gait.json").exists()


@needs_shell
def test_a_failing_command_loses_no_trial(bus):
    before = 'cp "$GAITOPT_GAIT" played-$GAITOPT_TRIAL.json'
    failing = "test $GAITOPT_TRIAL -lt 3 && echo 0.0$GAITOPT_TRIAL"
    result = tune_on(bus, "--trials", 3, "--before", before, "--measure", failing, code=1)
    assert "exit code 1" in result.stderr and outcomes() == [0.01, 0.02]
    assert np.array_equal(*(load_gait(f).table.frames_deg for f in ("tuned", "played-2.json")))
    tune_on(bus, "--measure", "echo $GAITOPT_DURATION_S cm")
    assert outcomes() == [0.01, 0.02, 0.02]


@pytest.mark.parametrize(
    ("file", "saved", "said"),
    [
        ("tuning.json", 1, "last trial is lost"),
        ("gait.json", 2, "Every"),
        ("trial.json", 1, "Every"),
    ],
)
def test_a_full_disk_is_explained_and_only_saved_trials_count(bus, monkeypatch, file, saved, said):
    replace = os.replace

    def full(source, target, **keys):
        if Path(target).name == file:
            is_second = file == "trial.json" or "0.09" in Path(source).read_text()
            if is_second or len(trials()) == 2:
                raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target, **keys)

    tune_on(bus, "--trials", 1, typed="0.02\n")
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        result = tune_on(bus, "--trials", 3, "--json", typed="0.09\n", code=1)
    assert "tuned: cannot save: No space left" in result.stderr and said in result.stderr
    printed = json.loads(result.stdout)
    assert printed["trials"] == len(trials()) == saved
    assert printed["speed_m_s"] == pytest.approx([0.01, 0.045][saved - 1])
    assert bool(printed["gait"]) == Path("tuned/gait.json").exists() == (file != "gait.json")
    tune_on(bus, "--trials", 2, typed="0.09\n")
    assert load_gait("tuned").measurement["speed_m_s"] == pytest.approx(0.045)


def test_resuming_removes_what_a_killed_writer_left():
    shutil.copytree(FIXTURES / "tuning-1", "tuned")
    for name in (".tuning.json.4242.tmp", ".gait.json.7.tmp", ".notes.tmp"):
        Path("tuned", name).write_text("{")
    tune("--port", "sim")
    assert [path.name for path in Path("tuned").glob(".*.tmp")] == [".notes.tmp"]


def test_a_folder_takes_only_the_run_that_it_began_with(unchecked):
    def search(out, **changes):
        overrides = {"objective": "forward", "perturbations": ["weak"]} | changes
        Path("experiment.toml").write_text(
            'robot = "y1-pp"\n[gait]\ncontroller = "sine"\nperiod = 1.0\namplitude = [0, 40]\n'
            '[search]\nalgorithm = "de"\npopulation = 6\nevaluations = 14\nfinalists = 1\n'
        )
        gaitopt.run("experiment.toml", out=out, workers=1, overrides=overrides)

    search("forward")
    search("backward", objective="backward")
    search("wider", **{"search.population": 9})
    options = ("--port", "sim", "--protocol", "skymega", "--duration", 2)
    tune(*options, "--trials", 1, run="forward")
    shutil.copytree("tuned", "older")
    record = json.loads(Path("older/tuning.json").read_text())
    record["fingerprint"] = record["fingerprint"].partition("-")[0]
    Path("older/tuning.json").write_text(json.dumps(record))
    for out in ("tuned", "older"):
        for other in ("backward", "wider"):
            refused = tune(*options, "--trials", 2, run=other, out=out, code=2).stderr
            assert "of another run, forward" in refused and len(trials(out)) == 1
    gaitopt.resume("forward", workers=1, evaluations=18)
    Path("forward").rename("moved")
    for out in ("tuned", "older"):
        tune(*options, "--trials", 2, run="moved", out=out)
        assert len(trials(out)) == 2


def during_the_second_trial(monkeypatch, action):
    write, frames = SerialBoard.write, []

    def counted(board, frame):
        frames.append(board)
        if board is not frames[0] and frames.count(board) == 60:
            action()
        write(board, frame)

    monkeypatch.setattr(SerialBoard, "write", counted)


def test_a_tripped_servo_ends_the_tuning_and_bars_that_gait(bus, monkeypatch):
    during_the_second_trial(monkeypatch, lambda: bus.servos[2].trip(0x20))
    assert "j2 (id 2)" in tune_on(bus, typed="0.02\n0.03\n", code=1).stderr
    assert outcomes() == [0.02, "fault"]
    assert "cannot be driven safely" in tune_on(bus, typed="0.03\n", code=1).stderr
    assert outcomes() == [0.02, "fault"]


def test_a_signal_ramps_out_and_the_short_trial_does_not_count(bus, monkeypatch):
    during_the_second_trial(monkeypatch, lambda: signal.raise_signal(signal.SIGTERM))
    assert "interrupted" in tune_on(bus, typed="0.02\n0.03\n", code=1).stderr
    assert outcomes() == [0.02]
    assert all(abs(servo["present"] - 2048) < 6 for servo in bus.servos.values())


def test_no_gait_passes_the_limits_of_the_file_or_of_a_servo(wire, unchecked):  # noqa: F811
    limits = {"min_position": 2048 - 341, "max_position": 2048 + 341}  # 30 degrees
    bus = wire("dynamixel", ids=(1, 2), start=2048, registers={2: limits})
    Path("hardware.toml").write_text("[joints.j1]\nlimits_deg = [-20, 20]\n")
    tune_on(bus, "--hardware", "hardware.toml", "--force", "--trials", 3, typed=".01\n" * 3)
    amplitudes = np.array([gait.genes[:2] for gait in folder.read_record(Path("tuned")).prior])
    assert len(amplitudes) > 1 and (amplitudes <= [20, 30]).all()
    Path("hardware.toml").write_text("[joints.j1]\nlimits_deg = [-0.1, 0.1]\n")
    refused = tune_on(bus, "--hardware", "hardware.toml", code=2, out="other").stderr
    assert "can play none" in refused and not Path("other").exists()


def test_a_gait_that_breaks_a_constraint_in_the_verify_stage_is_not_played(run):
    stored = folder.read_record(FIXTURES / "tuning-1")
    task = tuner.tuning_task(RunFolder(run))
    constraints = {"speed_m_s": {"min": 0.02}}
    task = tuner.Task(task.experiment.model_copy(update={"constraints": constraints}))
    blank = stored.model_copy(update={"trials": [], "verified_m_s": {}})
    choosing = tuner.Tuner(task, blank, lambda _: None)
    candidate = choosing.ask()
    assert choosing.record.verified_m_s[WINNER] is None
    assert choosing.record.verified_m_s[candidate] > 0.02


def test_the_simulator_needs_no_typing_and_feels_the_change(unchecked):
    options = ("--port", "sim", "--protocol", "skymega", "--trials", 1, "--duration", 4, "--json")
    usual = json.loads(tune(*options).stdout)["best"]
    assert usual["speed_m_s"] == pytest.approx(usual["simulated_speed_m_s"], rel=0.25)
    stuck = json.loads(tune(*options, "--change", "stuck.*=0", out="stuck").stdout)["best"]
    assert stuck["change"] == {"stuck": {"*": 0}}
    assert stuck["speed_m_s"] < 0.01 * usual["speed_m_s"]


def test_a_tuning_of_format_1_gives_its_gait_again_and_extends(unchecked):
    shutil.copytree(FIXTURES / "tuning-1", "tuned")
    Path("tuned/gait.json").unlink()
    tune("--port", "sim")
    again, stored = load_gait("tuned"), load_gait(FIXTURES / "tuning-1")
    assert again.table.frames_deg == pytest.approx(stored.table.frames_deg)
    assert again.measurement["speed_m_s"] == pytest.approx(stored.measurement["speed_m_s"])
    tune("--port", "sim", "--trials", 6)
    assert trials()[:-1] == trials(FIXTURES / "tuning-1")


@pytest.mark.parametrize(
    ("options", "out", "message"),
    [
        ("--trials 0", "new", "--trials is 0"),
        ("--duration nan", "new", "--duration is nan"),
        ("--timeout 0", "new", "--timeout is 0"),
        ("--change fricton=1", "new", "Did you mean 'friction'"),
        ("--change stuck=j1", "new", "stuck.j3=0"),
        ("--change stuck.j7=0", "new", "unknown joint"),
        ("--change stuck.j1=400", "new", "outside the joint's limits"),
        ("--change friction=1 --port COM3", "new", "Use --port sim"),
        ("", "run/tuned", "within the run"),
        ("", ".", "holds files, but no tuning"),
        ("--duration 5", "tuned", "with --duration 3"),
        ("--change friction=2", "tuned", "with another --change"),
        ("--port COM3", "tuned", "in the simulator"),
    ],
)
def test_bad_options_are_refused_and_write_nothing(options, out, message):
    shutil.copytree(FIXTURES / "tuning-1", "tuned")
    before = contents(Path())
    assert message in tune("--port", "sim", *options.split(), out=out, code=2).stderr
    assert contents(Path()) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "Upgrade gaitopt"),
        ('"fingerprint": "', '"fingerprint": "0', "of another run"),
        ('{"candidate": 3, "outcome"', '{"candidate": 99, "outcome"', "not in the prior"),
        ('"genes": [24.9', '"genes": [124.9', "not within the run's ranges"),
    ],
)
def test_an_edited_record_is_refused(old, new, message):
    Path("tuned").mkdir()
    text = (FIXTURES / "tuning-1/tuning.json").read_text()
    Path("tuned/tuning.json").write_text(text.replace(old, new))
    assert message in tune("--port", "sim", code=2).stderr
