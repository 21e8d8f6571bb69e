import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

import gaitopt

API, PLOTS = (
    (Path(__file__).parents[2] / "docs" / name).read_text(encoding="utf-8")
    for name in ("api.md", "analysis.md")
)
# A name that has been released must keep working, so think before adding one.
PUBLIC = """
    load_experiment load_robot load_gait save_gait run resume open_runs simulate compare plot Player
    Controller Parameter Reflex Senses Optimizer Bounds Protocol GaitoptError InputError
    make_gait Evaluator Experiment Results Robot Gait GaitTable Replay Comparison Progress
    GaitoptWarning make_env
"""
FUNCTIONS = [name for name in PUBLIC.split() if name.islower() and name != "plot"]
PUBLIC_PLOTS = """
    progress scores landscape searched_against_verified pareto path angles contacts animation bodies
"""


def modules_after(code):
    program = f"import sys, gaitopt; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program], text=True).split())


def test_names_load_only_what_they_need(study):
    heavy = {"mujoco", "ray", "pandas", "matplotlib", "scipy"}
    assert not modules_after("dir(gaitopt)") & {*heavy, "numpy", "pydantic"}
    assert not modules_after("gaitopt.Player, gaitopt.load_gait") & heavy
    reading = modules_after(f"gaitopt.compare({str(study.path)!r})")
    assert reading & heavy == {"pandas", "scipy"}


def test_type_checkers_see_what_python_loads():
    tree = ast.parse(Path(gaitopt.__file__).read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    declared = {}
    for node in imports:
        if node.module.startswith("gaitopt"):
            exec(ast.unparse(node), {}, declared)
    assert declared == {name: getattr(gaitopt, name) for name in gaitopt.__all__}
    with pytest.raises(AttributeError, match="no attribute 'opn_runs'"):
        _ = gaitopt.opn_runs


def test_the_public_names_are_these_and_the_manual_has_no_others():
    cells = re.findall(r"(?m)^\| (\[?`.*?) \|", API.partition("\n## ")[0])
    assert set(gaitopt.__all__) == set(PUBLIC.split())
    assert set(gaitopt.__all__) == set(re.findall(r"`(\w+)`", " ".join(cells)))
    assert set(gaitopt.plot.__all__) == set(PUBLIC_PLOTS.split())
    assert set(gaitopt.plot.__all__) == set(re.findall(r"(?m)^`plot\.(\w+)", PLOTS))


def test_each_plot_has_a_picture():
    described = [text for text in PLOTS.split("\n### ") if "\n`plot." in text]
    assert len(described) == len(gaitopt.plot.__all__)
    assert [text for text in described if "](images/" not in text] == []


@pytest.mark.parametrize("name", [*FUNCTIONS, "Player", "Evaluator"])
def test_each_call_has_its_signature_arguments_and_an_example(name):
    section = API.partition(f"\n## {name}\n")[2].partition("\n## ")[0]
    signature = inspect.signature(getattr(gaitopt, name))
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    written = f"`{name}{inspect.Signature(bare)}`".replace("'", '"')
    assert written in section
    assert [each.name for each in bare if f"`{each.name}`" not in section] == []
    assert f"gaitopt.{name}(" in section.partition("```python")[2]


def test_the_manuals_examples_run(study, tmp_path, monkeypatch):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "algorithms").symlink_to(study.path)
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    examples = "".join(re.findall(r"```python\n(.*?)```", API + PLOTS, re.S))
    smaller = '20, "robot": "y1-pp", "search.finalists": 1}, workers=1'
    assert "300}" in examples
    examples = examples.replace("repy-quad-9", "y1-pp").replace("300}", smaller)
    exec(examples.replace("evaluations=400", "evaluations=24, workers=1"), {})
    pyplot.close("all")
    assert (tmp_path / "progress.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "snake.csv").read_text().startswith("time_s,j1,j2")
