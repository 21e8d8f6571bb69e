"""The tutorial and the examples of extending run, and the search's formulas are the code's."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import gaitopt
from gaitopt.evaluation.task import Task
from gaitopt.hardware.servos import load_servos
from gaitopt.scoring.conditions import FAST_STAGES, PERTURBATIONS, SCREEN, StageSettings
from gaitopt.scoring.verification import is_fragile, robust_score
from gaitopt.search.drive import survey, verification
from gaitopt.search.recipe import TIERS
from tests.manual import ROOT, examples, page, sections, table_rows

SMALL_RUN = ["--workers", "1", "--set", "search.evaluations=8", "--set", "search.finalists=1"]
SMALL_ROBOT = ["--set", "robot=y1-pyp"]


@pytest.fixture(autouse=True)
def quick_episodes_and_pictures(monkeypatch):
    quick = StageSettings(confirm=SCREEN, verify=SCREEN, perturbed=SCREEN)
    monkeypatch.setattr(Task, "default_stages", quick)
    monkeypatch.setenv("MUJOCO_GL", "disable")


def shortened(line):
    """A command's arguments, with a small budget. Video has tests of its own, and takes long."""
    arguments = shlex.split(re.sub(r" --video \S+", "", line), comments=True)[1:]
    extra = {"run": SMALL_RUN, "simulate": ["--duration", "1"], "play": ["--duration", "8"]}
    if "objective=drive" in arguments:
        extra["run"] = [*SMALL_RUN, "--set", "search.evaluations=600"]
    return arguments + extra.get(arguments[0], [])


def wording(text):
    """The text without its figures and spacing, which depend on the gait that was found."""
    return " ".join(re.sub(r"[-+]?\d[\d,.]*(e[-+]\d+)?", "", text).split())


def test_the_tutorial_runs_and_prints_what_it_quotes(cli, monkeypatch):
    for name, value in {"RANDOM_COMMANDS": 2, "RANDOM_COMMANDS_WITH_IMU": 1, "WANDERS": 1}.items():
        monkeypatch.setattr(verification, name, value)
    monkeypatch.setattr(verification, "HOLD_S", 4.0)
    monkeypatch.setattr(survey, "PLACES", (5, 3, 3))
    steps = re.findall(r"```sh\n(.*)\n```\n\n```text\n([^`]+)```", page("tutorial.md"))
    assert len(steps) == len(examples("tutorial.md", "sh"))
    for line, quoted in steps:
        printed = wording(cli(*shortened(line)).output)
        lines = [each for each in quoted.splitlines() if not each.endswith(".mp4")]
        # A small run finds another gait, and so has other words for it.
        lines = [re.sub(r"^(The robot) .*|^Rolling winds .*", r"\1", each) for each in lines]
        assert [each for each in lines if wording(each) not in printed] == [], printed

    written = {}
    for path in Path("my-snake").glob("*.toml"):
        written |= tomllib.loads(path.read_text(encoding="utf-8"))
    excerpts = tomllib.loads("".join(examples("tutorial.md")[:2]))
    assert excerpts == {key: written[key] for key in ("chain", "gait")}
    without_rolling = tomllib.loads(examples("tutorial.md")[2])
    assert gaitopt.load_experiment("my-snake/experiment.toml", without_rolling)


def test_the_readme_begins_with_steps_of_the_tutorial():
    first_screen = "\n".join((ROOT / "README.md").read_text(encoding="utf-8").splitlines()[:24])
    *commands, robot_alone = re.findall(r"(?m)^(gaitopt .*?) +#", first_screen)
    assert f"`{robot_alone}`" in page("your-robot.md")
    assert [line.split()[1] for line in commands] == ["init", "run", "compare"]
    assert set(commands) <= {step.strip() for step in examples("tutorial.md", "sh")}
    assert "pip install ." in first_screen and "make test" in first_screen


@pytest.fixture
def own_modules(cli, monkeypatch):
    """Each example of extending.md that names its file, saved in the working directory."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = []
    for example in examples("extending.md", "python"):
        if named := re.match(r"# (\w+)\.py\n", example):
            names.append(named[1])
            sys.modules.pop(named[1], None)
            Path(f"{named[1]}.py").write_text(example, encoding="utf-8")
    yield names
    for name in names:
        sys.modules.pop(name, None)


def test_the_examples_of_extending_run(cli, own_modules):
    for line in "".join(examples("extending.md", "sh")).splitlines():
        result = cli(*shortened(line), *(SMALL_ROBOT if " run " in line else []))
    assert "Simulated speed" in result.output
    assert len(own_modules) == 5
    assert [name for name in own_modules if name not in sys.modules] == []
    assert gaitopt.load_gait("runs/lift").closed_loop


def test_the_example_protocol_encodes(own_modules):
    servos = load_servos(["a", "b"], protocol="my_board:Lines")
    assert servos.encode(np.array([0, 45])) == b"1500 2000\n"


def test_the_protocol_s_defaults_are_the_class_s():
    rows = table_rows(sections(page("extending.md"))["a-servo-protocol"])
    written = {row["Class attribute"].strip("`"): eval(row["Default"].strip("`")) for row in rows}
    assert written == {name: getattr(gaitopt.Protocol, name) for name in written}


def test_an_objective_defined_in_a_notebook_scores_the_run(cli, monkeypatch):
    notebook = type(sys)("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    (example,) = [text for text in examples("extending.md", "python") if "low_power" in text]
    smaller = ', "robot": "y1-pp", "search": {"evaluations": 8, "finalists": 1}}, workers=1)'
    exec(example.replace("})", smaller), vars(notebook))
    verified = notebook.results.gait.verification
    assert verified["objective"] == "__main__:low_power"
    assert verified["score"] < verified["speed_m_s"]


def test_the_table_of_stages_is_the_code_s():
    stages = StageSettings()
    settings = {
        "`screen`, fast engine": FAST_STAGES.stressed,
        "`screen`, MuJoCo": stages.screen,
        "`confirm`": stages.confirm,
        "`verify`": stages.verify,
        "`fixed`": stages.fixed,
    }
    actual = {
        name: [
            f"{1000 * each.step_s:g} ms",
            f"{each.warm_up_s:g} s",
            f"{each.duration_s:g} s",
            f"{each.early_stop_s:g} s" if each.early_stop_s else "",
        ]
        for name, each in settings.items()
    }
    rows = [list(row.values()) for row in table_rows(sections(page("search.md"))["stages"])]
    assert {name: [cell.split(",")[0] for cell in cells] for name, *cells in rows} == actual


def test_the_table_of_rounds_is_the_code_s():
    text = sections(page("search.md"))["rounds"]
    rows = re.findall(r"(?m)^\| \d \| (.*)% \| (\d+) \|.*\| (\d+) s \|", text)
    actual = [(100 * tier.share, tier.islands, tier.horizon_s) for tier in TIERS]
    assert np.array(rows, dtype=float) == pytest.approx(np.array(actual))


def as_python(formula):
    formula = formula.replace("−", "-").replace("×", "*")
    return re.sub(r"\|([^|]+)\|", r"abs(\1)", formula)


def test_the_formulas_for_the_winner_are_the_code_s():
    blocks = examples("search.md", "text")
    (robust,) = [as_python(text) for text in blocks if text.startswith("drift")]
    (fragile,) = [as_python(text) for text in blocks if text.startswith("nominal")]
    names = ["nominal", *PERTURBATIONS]
    spreads = [0.03 if name in ("bent", "abrupt") else 0.1 for name in names]
    verdicts = set()
    for values in np.random.default_rng(1).normal(1, spreads, (200, len(names))):
        scores = dict(zip(names, values, strict=True))
        terms = scores | {"mean": values.mean(), "worst": values.min(), "still": 0.25}
        exec(robust, terms)
        assert terms["robust"] == pytest.approx(robust_score(scores))
        assert eval(fragile, terms) == is_fragile(scores, still=0.25)
        verdicts.add(is_fragile(scores, still=0.25))
    assert verdicts == {True, False}


def test_the_worked_example_of_a_robust_score_is_right():
    text = " ".join(sections(page("search.md"))["choosing-the-winner"].split())
    scores = {name: float(value) for value, name in re.findall(r"(\d[\d.]*) `(\w+)`", text)}
    scores["nominal"] = float(re.search(r"nominal speed of ([\d.]+)", text)[1])
    assert len(scores) == 7 and not is_fragile(scores)
    assert f"robust score is {robust_score(scores):.1f} cm/s" in text
