"""Describes the public surface of the installed gaitopt, through public names only.

Run as a script with a release installed, it prints that release's snapshot:

    python tests/compatibility/surface.py > tests/compatibility/surface-0.1.0.toml

A snapshot is a promise to users. Add one for each release, and never edit an old one.
"""

import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import tomllib
from collections import defaultdict
from contextlib import chdir
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

import gaitopt

FIXTURES = Path(__file__).parents[1] / "fixtures/format-1"
RUN, STUDY, INPUTS = FIXTURES / "run", FIXTURES / "study", FIXTURES / "inputs"
# Users receive these, and never call them.
RECEIVED_TYPES = "Comparison Experiment Gait GaitTable Progress Replay Results Robot"
NODE = "gaitopt.runs.workers.node"
METHODS = {
    "Bounds": "sample difference",
    "Controller": "angles imitate",
    "Optimizer": "ask tell _ask _tell",
    "Player": "play playing stop drive",
    "Protocol": "encode decode greet",
    "Reflex": "step imitate",
    "Results": "summary episodes select bodies",
    "Comparison": "save",
}
CONTROLLERS = "sine h1 h2 swing-stance cpg matsuoka keyframes spline rectilinear hormone"
REFLEXES = "touch heading"
ONE_FAKE_PORT = """
import runpy
from serial.tools import list_ports, list_ports_common

list_ports.comports = lambda: [list_ports_common.ListPortInfo("/dev/fake", True)]
runpy.run_module("gaitopt", run_name="__main__")
"""


def python(*arguments):
    """Run Python in another process, and return its stdout."""
    line = [sys.executable, "-P", *map(str, arguments)]
    result = subprocess.run(line, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def second_contender(folder):
    """Copy RUN to `folder` with another population, so that a comparison has a pair to test."""
    experiment = shutil.copytree(RUN, Path(folder)) / "experiment.toml"
    text = experiment.read_text(encoding="utf-8")
    experiment.write_text(text.replace("population = 6", "population = 8"), encoding="utf-8")
    return folder


# Commands


def options(page):
    """The options on a help page, as in `--duration VALUE [default: 20.0]`, by flag."""
    found = {}
    section = re.split(r"(?mi)^options:\n", page, maxsplit=1)[1]
    for entry in re.findall(r"(?m)^  (-.*(?:\n {4,}.*)*)", section):
        spelling = re.split(r"  |\n", entry)[0]
        words = spelling.replace(",", " ").split()
        flags = [word for word in words if word.startswith("-")]
        value = "" if words[-1] in flags else " VALUE"
        notes = re.findall(r" \[(?:default: .*|required)\]$", " ".join(entry.split()))
        found |= {flag: flag + value + "".join(notes) for flag in flags}
    return found


def arguments(page):
    """The positional arguments on a help page, as in `[ROBOT] GAIT`."""
    usage = page.partition("\n\n")[0].split()[3:]
    return " ".join(word for word in usage if word != "[OPTIONS]")


# Signatures


def public_callables():
    """The public functions, classes and documented methods, by name."""
    results = gaitopt.open_runs(STUDY)
    classes = {"Results": type(results), "Comparison": type(gaitopt.compare(results))}
    names = [name for name in gaitopt.__all__ if not name.endswith(("Error", "Warning", "plot"))]
    names = [name for name in names if name not in RECEIVED_TYPES.split()]
    names += [f"plot.{name}" for name in gaitopt.plot.__all__]
    found = {name: attrgetter(name)(gaitopt) for name in names}
    for owner, methods in METHODS.items():
        kind = classes.get(owner) or getattr(gaitopt, owner)
        found |= {f"{owner}.{method}": getattr(kind, method) for method in methods.split()}
    return found


def bare_signature(function):
    """A signature as text, without its annotations or brackets."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters]
    return str(inspect.Signature(bare))[1:-1]


# Keys and columns. Each probe uses gaitopt in an empty folder, and returns its outputs by name.


def json_outputs(cli, *lines):
    """What each command line prints with --json. RUN, STUDY and INPUTS stand for the fixtures."""
    outputs = {}
    for line in lines:
        words = [w.format(RUN=RUN, STUDY=STUDY, INPUTS=INPUTS) for w in shlex.split(line)]
        outputs[line.replace("{", "").replace("}", "")] = cli(*words, "--json")
    return outputs


def visible_files(folder):
    return dict.fromkeys(sorted(path.name for path in Path(folder).glob("[!.]*")))


def probe_run(cli):
    outputs = json_outputs(
        cli,
        "run {INPUTS}/tiny.toml --out new --workers 1",
        "resume new --evaluations 6 --workers 1",
        "status new",
    )
    episodes = pd.read_parquet("new/evaluations")
    record = read_json("new/run.json")
    experiment = tomllib.loads(Path("new/experiment.toml").read_text(encoding="utf-8"))
    return outputs | {
        "run folder": visible_files("new"),
        "run.json": record | {"versions": {"gaitopt": record["versions"]["gaitopt"]}},
        "gait.json": read_json("new/gait.json"),
        "gait.csv": pd.read_csv("new/gait.csv"),
        "experiment.toml": dict.fromkeys(experiment),
        "evaluations": episodes,
        "values in evaluations": {
            column: dict.fromkeys(episodes[column])
            for column in ("fidelity", "variation", "status")
        },
    }


def probe_study(cli):
    other = second_contender("other")
    outputs = json_outputs(
        cli,
        "slurm {INPUTS}/tiny.toml --time 10 --out new --set sweep.seed=[1,2]",
        "status {STUDY}",
        "compare {STUDY} other --target 0.001",
    )
    results = gaitopt.open_runs(STUDY)
    comparison = gaitopt.compare([results, other])
    return outputs | {
        "study folder": visible_files("new"),
        "study.json": read_json("new/study.json"),
        "Results.summary()": results.summary(),
        "Results.episodes()": results.episodes(),
        "Comparison.table": comparison.table,
        "Comparison.pairs": comparison.pairs,
    }


def probe_replay(cli):
    outputs = json_outputs(
        cli,
        "simulate y1-pp {RUN} --duration 1 --record record.parquet",
        "play {RUN} --dry-run",
        "play {RUN} --port sim --duration 7 --log log.parquet",
    )
    families = cli("families", RUN, "--out", "gaits", "--json")
    return outputs | {
        "families RUN": families,
        "simulate --record": pd.read_parquet("record.parquet"),
        "play --log": pd.read_parquet("log.parquet"),
        "Replay.metrics": gaitopt.simulate("y1-pp", RUN, 1).metrics,
        "Gait.verification": gaitopt.load_gait(RUN).verification,
        "ports": json.loads(python("-c", ONE_FAKE_PORT, "ports", "--json")),
    }


def probe_design(cli):
    return json_outputs(
        cli,
        "design y1-pitch-yaw-8",
        "design y1-pitch-yaw-8 --gait sidewinding --direction left",
        "design y1-pitch-8 --amplitude 45 --phase-step 90",
        "design y1-pitch-8 --winding-angle 30 --undulations 2",
        "design y1-pitch-8 --longest-step",
        "design y1-pitch-8 --tube 0.12",
        "design y1-pitch-8 --fewest-modules --min-step 0.3",
        "rectilinear --no-optimise --sweep angle=30 --sweep mass=0.02 --sweep length=0.1 "
        "--sweep step-time=2",
        "hormones y1-pp {RUN}",
    )


def probe_robots(cli):
    outputs = json_outputs(cli, "model", "model y1-pp")
    return outputs | {"bundled robots": {each["name"]: None for each in outputs["model"]["robots"]}}


def probe_searched_parameters(cli):
    """The columns that each controller searches by default. `slurm` only prepares the folder."""
    outputs = {}
    for name in (*CONTROLLERS.split(), *REFLEXES.split()):
        robot = {"rectilinear": "spranklin-model", "hormone": "y1-pp"}.get(name, "y1-pyp")
        gait = f"gait={{controller = '{name}'}}"
        changes = ["--set", f"robot={robot}", "--set", gait]
        cli("slurm", INPUTS / "tiny.toml", "--time", 10, "--out", name, *changes)
        genes = read_json(f"{name}/run.json")["genes"]
        outputs[f"columns of {name}"] = {gene["name"]: None for gene in genes}
    return outputs


def probe_bodies_and_drive(cli):
    bodies, drive = (FIXTURES.with_name("format-3") / name for name in ("bodies", "drive"))
    return {
        "status of bodies": cli("status", bodies, "--json"),
        "Results.bodies()": gaitopt.open_runs(bodies).bodies(),
        "status of drive": cli("status", drive, "--json"),
        "simulate --drive": cli("simulate", drive, "--drive", "0,0,0", "--duration", 1, "--json"),
    }


PROBES = {
    "bodies-and-drive": probe_bodies_and_drive,
    "run": probe_run,
    "study": probe_study,
    "replay": probe_replay,
    "design": probe_design,
    "robots": probe_robots,
    "searched-parameters": probe_searched_parameters,
}


def keys_by_place(outputs):
    """The keys of every object in the outputs, by a place such as `status new > best`."""
    found = defaultdict(dict)

    def visit(place, value):
        if isinstance(value, pd.DataFrame):
            value = dict.fromkeys(value.columns)
        if isinstance(value, dict):
            for key, inner in value.items():
                found[place][key] = None
                # The entries of these tables are alike, so they share a place.
                name = "*" if place.endswith((" > variations", " > rounds[]")) else key
                visit(f"{place} > {name}", inner)
        elif isinstance(value, list | tuple):
            for inner in value:
                visit(f"{place}[]", inner)

    for name, output in outputs.items():
        visit(name, output)
    return {place: list(keys) for place, keys in found.items()}


# Writing a snapshot


def _cli(*words):
    stdout = python("-m", "gaitopt", *words)
    return json.loads(stdout) if "--json" in words else SimpleNamespace(stdout=stdout)


def _toml_list(items):
    """A TOML list of strings, wrapped between its items."""
    text = " ".join(f"{json.dumps(item)},".replace(" ", "\0") for item in items)
    lines = textwrap.wrap(text, 96, break_long_words=False, break_on_hyphens=False)
    body = "\n".join(f"    {line}" for line in lines).replace("\0", " ")
    return f"[{body.strip(' ,')}]" if len(text) < 88 else f"[\n{body}\n]"


def print_snapshot():
    print(f"# The public surface of gaitopt {gaitopt.__version__}, by surface.py. Never edit it.\n")
    print(f"names = {_toml_list(gaitopt.__all__)}")
    page = _cli("--help").stdout
    print(f"program_options = {_toml_list(options(page).values())}")
    print(f"node_options = {_toml_list(options(python('-m', NODE, '--help')).values())}")
    for command in re.findall(r"(?m)^  ([a-z]+)  ", page):
        page = _cli(command, "--help").stdout
        print(f'\n[commands.{command}]\narguments = "{arguments(page)}"')
        print(f"options = {_toml_list(options(page).values())}")
    print("\n[signatures]")
    for name, function in public_callables().items():
        print(f'"{name}" = {json.dumps(bare_signature(function))}')
    for name, probe in PROBES.items():
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            places_by_keys = defaultdict(list)
            for place, keys in keys_by_place(probe(_cli)).items():
                places_by_keys[tuple(keys)].append(place)
        for keys, places in places_by_keys.items():
            print(f"\n[[outputs.{name}]]\nplaces = {_toml_list(places)}\nkeys = {_toml_list(keys)}")


if __name__ == "__main__":
    print_snapshot()
