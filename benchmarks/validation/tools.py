"""What the sections share: playing gaits and laying out Markdown."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from gaitopt.gaits.analytic.chain import Chain
from gaitopt.gaits.analytic.motion import Bend, Motion
from gaitopt.gaits.gait import Gait
from gaitopt.robots.robot import Robot, build_robot
from gaitopt.robots.scene import FINE_STEP_S
from gaitopt.robots.schema.components import bundled_components
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.terrain.contacts import STIFF_CONTACT_S
from gaitopt.scoring.conditions import Fidelity, Variation
from gaitopt.scoring.metrics import Metrics
from gaitopt.scoring.trace import Trace
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World

TWO_CYCLES = Fidelity(step_s=FINE_STEP_S, warm_up_s=6.0, duration_s=0.1, cycles=2)


def bent(robot: Robot, period_s: float, *bends: Bend) -> Gait:
    """The gait with that pitch bend, and that yaw bend if there is one."""
    return Motion(*bends).gait(Chain.of(robot.skeleton, robot.size_m), robot.skeleton, period_s)


def spinning(robot: Robot, period_s: float, amplitude_deg: float, phase_deg: float = 0.0) -> Gait:
    """Both planes a quarter of a cycle apart, so that the robot rolls to the left if it can."""
    pitch, yaw = (Bend(amplitude_deg, 0.0, phase_deg + lead) for lead in (0, 90))
    return bent(robot, period_s, pitch, yaw)


def world(robot: Robot, **ground: Any) -> World:
    """The robot on the stiff contacts that new runs verify on, unless `ground` names others."""
    return World(robot, Ground(**{"contact_time_s": STIFF_CONTACT_S} | ground))


def with_servo(robot: Robot, name: str, **changes: float) -> Robot:
    """The robot with that servo on every joint, and with some of the servo's figures changed."""
    known = {key: servo.model_dump() for key, servo in bundled_components().servos.items()}
    figures = (known | robot.table["servos"])[name] | changes
    figures = {key: value for key, value in figures.items() if value is not None}
    return build_robot(robot.table | {"servo": name, "servos": {name: figures}})


def traces(
    robot: Robot, gaits: Sequence[Gait], fidelity: Fidelity, ramp_s: float = 1.0, **ground: Any
) -> list[Trace]:
    played = play(world(robot, **ground), gaits, fidelity, Variation(ramp_s=ramp_s))
    if not all(played):
        raise RuntimeError(f"the simulation of {robot.name} diverged.")
    return [trace for trace in played if trace]


def metrics(
    robot: Robot, gaits: Sequence[Gait], fidelity: Fidelity = TWO_CYCLES, **ground: Any
) -> list[Metrics]:
    return [
        trace.metrics(fidelity.cycle_ends_s(gait.table.period_s), robot)
        for gait, trace in zip(gaits, traces(robot, gaits, fidelity, **ground), strict=True)
    ]


def forward_cm(result: Metrics) -> float:
    """Per cycle, towards the head."""
    return 100 * result["forward_m_s"] * result["period_s"]


def table(header: Sequence[object], *rows: Iterable[object]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def markdown(*blocks: str) -> str:
    """Headings, tables and paragraphs; the last are wrapped."""
    return "\n\n".join(
        block if block[0] in "#|" else textwrap.fill(block, 100, break_on_hyphens=False)
        for block in blocks
    )
