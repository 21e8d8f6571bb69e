"""The report's section on a run's winner: its replay, its perturbations and its parameters."""

import math
from typing import TYPE_CHECKING, Any

from gaitopt.analysis.snapshot import Snapshot
from gaitopt.analysis.units import parameter_unit
from gaitopt.analysis.verdict import Cells
from gaitopt.analysis.winner_text import ground_names
from gaitopt.errors import InputError
from gaitopt.gaits.formats import WINNER_FILE
from gaitopt.gaits.gait import Gait
from gaitopt.plugins import is_import_path
from gaitopt.scoring.conditions import NOMINAL, PERTURBATIONS
from gaitopt.scoring.remarks import failure_words, failures
from gaitopt.units import SPEED

if TYPE_CHECKING:
    from gaitopt.simulation.replay import Replay

# Each is formatted with its Variation, so that the figures are those that were simulated.
_MEANINGS = {
    "slippery": "friction \N{MULTIPLICATION SIGN} {0.friction:g}",
    "grippy": "friction \N{MULTIPLICATION SIGN} {0.friction:g}",
    "heavy": "mass \N{MULTIPLICATION SIGN} {0.mass:g}",
    "weak": "servo torque and speed \N{MULTIPLICATION SIGN} {0.strength:g}",
    "bent": "starts with joints up to {0.bend_deg:g}° from rest, {0.phase:.0%} into the cycle",
    "abrupt": "starts at full amplitude, with no ramp from rest",
    "soft": "servos reach full drive at {0.softer_deg:g}° more error",
    "loose": "servos have {0.play_deg:g}° more backlash",
    "cushioned": "contacts are softer, with a time constant {0.softer_contact_s:g} s longer",
    "pushed": "shoved to the left while it gets going",
    "edge": "meets a step up, {0.edge:.0%} as high as its centre of mass",
}


def replay_winner(run: Snapshot, gait: Gait) -> "Replay":
    """Simulate the run's winning `gait` again, without importing any code that the run names."""
    from gaitopt.robots.robot import build_robot
    from gaitopt.simulation.replay import simulate

    if gait.closed_loop:
        names = [str(table.get("controller")) for table in gait.parameters or ()]
        if name := next(filter(is_import_path, names), None):
            raise InputError(
                f"the closed-loop gait needs the code {name!r}, and a report never runs "
                "a folder's code. If you trust it, try `gaitopt simulate --import --video`."
            )
    robot = build_robot(gait.robot or run.experiment.robot, run.folder.path / WINNER_FILE)
    return simulate(robot, gait)


def perturbation_cells(run: Snapshot, gait: Gait) -> Cells:
    """A table of the verified speed under each perturbation, and what the perturbation changes."""
    assert run.winner is not None
    meanings = {name: _MEANINGS[name].format(change) for name, change in PERTURBATIONS.items()}
    meanings[NOMINAL] = "nothing: the robot as described"
    grounds, episodes = run.experiment.ground, run.folder.verification_of(run.winner)
    heads = [f"ground {name}" for name in ground_names(grounds)] if len(grounds) > 1 else ["speed"]
    rows = [["perturbation", "what changes", *map(SPEED.label, heads)]]
    failed = failures(gait.verification or {})
    for name in dict.fromkeys(name for name, _ in episodes):
        found = (episodes.get((name, ground), {}) for ground in range(len(grounds)))
        speeds = [episode.get("speed_m_s", math.nan) for episode in found]
        cells = [SPEED.number(speed) if math.isfinite(speed) else "diverged" for speed in speeds]
        if name in failed and len(grounds) == 1:
            cells = [f"the robot {failure_words(failed[name])}"]
        elif name in failed:
            cells = [cell.replace("diverged", "-") for cell in cells]
            meanings[name] += f"; on some ground the robot {failure_words(failed[name])}"
        rows.append([name, meanings.get(name, ""), *cells])
    return list(rows)


def parameter_tables(gait: Gait) -> list[Cells]:
    """For each controller, a table of its shared parameters and one of its per-joint parameters."""
    tables: list[Cells] = []
    for parameters in gait.parameters or ():
        shared: Cells = [["parameter", "value"]]
        columns = [["joint", *gait.table.joints]]
        for name, value in parameters.items():
            label = parameter_unit(name).label(name)
            per_joint = value.get("joints") if isinstance(value, dict) else None
            if isinstance(per_joint, list) and len(per_joint) == len(gait.table.joints):
                columns.append([label, *map(_value_text, per_joint)])
            else:
                shared.append([label, _value_text(value)])
        tables.append(shared)
        if len(columns) > 1:
            tables.append([list(row) for row in zip(*columns, strict=True)])
    return tables


def _value_text(value: Any) -> str:
    """A parameter's value, with numbers to four significant figures."""
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_value_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return f"[{', '.join(map(_value_text, value))}]"
    return f"{value:z.4g}" if isinstance(value, float) else str(value)
