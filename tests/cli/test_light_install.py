"""Commands with only the light install's libraries. `.ci/install-check light` installs it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

from gaitopt.hardware.protocols import PROTOCOLS
from tests.test_packaging import imported_packages

RUN = Path(__file__).parents[1] / "fixtures/format-1/run"
LIGHT = {
    "charset_normalizer",
    "gaitopt",
    "numpy",
    "pydantic",
    "pydantic_core",
    "rich",
    "serial",
    "tomli_w",
    "typer",
}
SCRIPT = """
import json, sys
absent, commands = json.loads(sys.argv[1])
sys.modules.update(dict.fromkeys(absent))
from typer.testing import CliRunner
from gaitopt.cli import activity_display, app
activity_display.QUIET_S = 3600
program = app.build_app()
results = [CliRunner().invoke(program, c.split(), catch_exceptions=False) for c in commands]
print(json.dumps([(result.exit_code, result.stderr) for result in results]))
"""
WORKING = [
    "ports",
    "firmware",
    "export run --out gait.h",
    *(f"play run --dry-run --protocol {name}" for name in PROTOCOLS),
]
REFUSED = [
    "run snake",
    "status run",
    "resume run",
    "model y1-pp",
    "simulate run",
    "compare run",
    "design y1-pp",
    "init mine --robot quadruped",
    "play run --port sim",
    "export run --robot y1-pp --out gait.csv",
]


def test_playing_works_and_the_rest_says_in_one_line_what_it_needs(tmp_path):
    shutil.copytree(RUN, tmp_path / "run")
    absent = sorted(set(imported_packages()) - LIGHT - sys.stdlib_module_names)
    command = [sys.executable, "-c", SCRIPT, json.dumps([absent, WORKING + REFUSED])]
    results = json.loads(subprocess.check_output(command, cwd=tmp_path))
    for typed, (code, said) in zip(WORKING + REFUSED, results, strict=True):
        if typed in WORKING:
            assert code == 0, (typed, said)
        else:
            assert code == 2 and len(said.splitlines()) == 1, (typed, said)
            assert "needs the simulator" in said and "pip install ." in said
    assert {path.name for path in tmp_path.iterdir()} == {"run", "firmware", "gait.h"}
