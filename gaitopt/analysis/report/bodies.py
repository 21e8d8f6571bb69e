"""The report's section on a search of bodies: the best of each size, and the winner's parts."""

import base64
import io
from typing import Any

from PIL import Image

from gaitopt.analysis.snapshot import Snapshot
from gaitopt.analysis.verdict import Cells
from gaitopt.files.settings import validate
from gaitopt.gaits.gait import Gait
from gaitopt.robots.schema.description import RobotFile
from gaitopt.storage.bodies import best_by_servos, read_bodies, read_robot
from gaitopt.units import SPEED


def body_pictures(run: Snapshot) -> list[tuple[str, str]]:
    """A caption and a PNG in base64 of the best body for each number of servos."""
    from gaitopt.rendering.picture import portrait
    from gaitopt.robots.robot import build_robot

    pictures, winner = [], run.winner and run.winner.candidate
    for body in best_by_servos(read_bodies(run.folder.path), run.winner):
        file = io.BytesIO()
        Image.fromarray(portrait(build_robot(read_robot(run.folder.path, body)))).save(file, "PNG")
        caption = (
            f"Servos: {body.servos}. {SPEED.amount(body.speed_m_s or 0.0)}, {body.mass_kg:.3g} kg"
            f"{', the winner' if body.candidate == winner else ''}. {body.file}"
        )
        pictures.append((caption, base64.b64encode(file.getvalue()).decode()))
    return pictures


def building_cells(run: Snapshot, gait: Gait) -> list[Cells]:
    """Tables of the winner's searched numbers, its modules, and how they are joined."""
    assert run.experiment.body is not None
    file = validate(RobotFile, gait.robot, run.folder.path)
    tables: list[Cells] = []
    if keys := run.experiment.body.vary:
        whole = file.model_dump(mode="json")
        tables.append([["key", "value"], *([key, f"{_at(whole, key):g}"] for key in keys)])
    if (graph := file.graph()).modules:
        tables.append([["module", "type"], *map(list, graph.modules.items())])
        joins = [[*link.between, f"{link.twist_deg:zg}"] for link in graph.links]
        roll, _, yaw = graph.orientation_deg
        first = [next(iter(graph.modules)), f"the ground, facing {yaw:zg}° left", f"{roll:zg}"]
        tables.append([["join", "to", "twisted by (deg)"], first, *joins])
    return tables


def _at(table: Any, key: str) -> float:
    for name in key.lower().strip().removeprefix("robot.").split("."):
        table = (
            table[int(name)]
            if isinstance(table, list)
            else {k.lower(): v for k, v in table.items()}[name]
        )
    return float(table)
