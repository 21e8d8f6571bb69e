"""Chooses an experiment's settings from a robot's size, shape and servos."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gaitopt.gaits.controllers.legs import Legs
from gaitopt.gaits.priors import leg_ranges
from gaitopt.gaits.priors.leg_ranges import rounded_range
from gaitopt.gaits.skeleton import GRAVITY_M_S2
from gaitopt.planning.defaults import usual_name
from gaitopt.robots.mjcf.importing import has_torque_limit
from gaitopt.robots.robot import Robot
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.standing import has_fast_legs, standing
from gaitopt.robots.terrain.contacts import with_stiff_contacts
from gaitopt.scoring.conditions import FAST
from gaitopt.scoring.objectives import Weighted, wanted_signs

MAX_AMPLITUDE_DEG = 60.0
MAX_OFFSET_DEG = 15.0
# Shares of the period at which the slowest servo can just follow the widest sine.
SINE_SERVO_SHARES = (0.4, 1.5)
# Shares of the period of a pendulum that is half as long as the robot.
SINE_PENDULUM_SHARES = (0.4, 1.5)
MAX_ROLL_DEG_CYCLE = 10
BOUNCING_STEP_S = 0.005
# Animals change from walking to running near this value of speed² / (g × height).
BOUNCING_FROUDE = 0.5
# Straight enough to be within 20° of its heading after 30 s, even with a slow start.
MAX_TURN_DEG_S = 0.6
# Above this share of their stall torque, hobby servos overheat.
MAX_LOAD = 0.5
# A robot that is not symmetric needs a trim to go straight.
MAX_TRIM_DEG_S = 4.0
FAST_EVALUATIONS = {"legs": 12_000, "sine": 24_000}
BODY_FACTOR = 10
EVALUATIONS = {"legs": 600, "sine": 2000}
FAST_LEGS_EVALUATIONS, FAST_LEGS_RANDOM_ROBOTS = 500, 2
REPERTOIRE_EVALUATIONS = {"legs": 1000}
LEG_MEANINGS = {
    "duty": "the share of a cycle for which a foot is down",
    "stride_m": "travel in a cycle",
    "sideways_m": "travel to the left in a cycle",
    "turn_deg": "turn to the left in a cycle",
    "lift_m": "the height of a step",
    "press_m": "how far a foot pushes down in mid-stance",
    "height_m": "raises the trunk from its height at rest",
    "pitch_deg": "raises the trunk's front",
    "shift_m": "moves every foot forwards",
    "spread_m": "moves the front feet forwards and the hind feet backwards",
    "width_m": "moves every foot outwards",
    "sway_m": "leans the trunk away from the lifted feet",
    "retraction": "1 lands a foot at the ground's own speed",
}


class Setting(NamedTuple):
    """A key of an experiment file, dotted, with its value and the reason for that value."""

    key: str
    value: Any
    reason: str


def choose_settings(
    robot: Robot,
    objective: Weighted = "forward",
    controller: str | None = None,
    engine: str = FAST,
    with_body: bool = False,
) -> list[Setting]:
    """Return the settings that suit a robot, in the order of an experiment file.

    Args:
        robot: The robot.
        objective: What to maximise. The ranges and constraints allow the motion that it rewards.
        controller: The controller, if the user has named one.
        engine: What will screen the candidates, which decides how many can be afforded.
        with_body: Whether bodies are searched too, which takes more.
    """
    chosen, why = _controller(robot)
    controller = usual_name(controller or chosen)
    settings = [
        Setting("objective", objective, "speed along the robot's own x axis"),
        Setting("gait.controller", chosen, why),
    ]
    if controller == "legs" and robot.skeleton.legs:
        settings += _leg_ranges(robot, objective)
    else:
        settings += _sine_ranges(robot, controller)
    return [
        *settings,
        *_constraints(robot, objective),
        *_search(robot, controller, objective, engine, with_body),
    ]


def gait_hints(robot: Robot, settings: list[Setting]) -> list[Setting]:
    """Return the keys of the `legs` controller that `settings` leaves at their defaults."""
    chosen = {each.key: each.value for each in settings}
    if chosen["gait.controller"] != "legs":
        return []
    legs = Legs(robot.skeleton)
    first, *others = legs.patterns
    hints = [Setting("pattern", first, f"or {', '.join(others)}; searched if absent")]
    for name, meaning in LEG_MEANINGS.items():
        if f"gait.{name}" not in chosen:
            hints.append(Setting(name, np.array(legs.parameters[name].default).tolist(), meaning))
    return hints


def _controller(robot: Robot) -> tuple[str, str]:
    """Return the controller's name, and the reason for it."""
    skeleton = robot.skeleton
    if not skeleton.legs:
        shape = "a chain" if skeleton.is_chain else "a tree"
        return "sine", f"the robot is {shape} of {len(skeleton)} joints, with no legs"
    if not standing(robot).on_feet:
        return "sine", "the robot has legs, but does not stand on its feet alone"
    if all(len(leg.joints) == 1 for leg in skeleton.legs):
        return "sine", "a leg with one joint cannot both lift and swing its foot"
    patterns = ", ".join(Legs(skeleton).patterns)
    return "legs", f"the robot stands on {len(skeleton.legs)} legs; it tries {patterns}"


def _leg_ranges(robot: Robot, objective: Weighted) -> Iterator[Setting]:
    legs = Legs(robot.skeleton)
    pendulum_s = leg_ranges.pendulum_period_s(legs.length_m)
    reason = f"a leg swings freely in {pendulum_s:.2g} s{_servo_words(robot)}"
    periods_s = leg_ranges.period_grid_s(legs)
    yield Setting("gait.period", periods_s, reason)
    for_size = f", for legs of {legs.length_m:.2g} m"
    max_stride_m = math.inf
    if _may_bounce(robot):
        max_speed_m_s = math.sqrt(BOUNCING_FROUDE * GRAVITY_M_S2 * standing(robot).height_m)
        max_stride_m = max_speed_m_s * periods_s["range"][0]
    for name, span in leg_ranges.travel_ranges(legs, wanted_signs(objective)).items():
        if name == "stride_m" and max(map(abs, span)) > max_stride_m:
            span = rounded_range(*np.clip(span, -max_stride_m, max_stride_m))
            yield Setting("gait.stride_m", span, "short of a run, in which stiff legs topple it")
        else:
            yield Setting(f"gait.{name}", span, LEG_MEANINGS[name] + for_size)
    if _is_to_go_straight(objective):
        trim_deg = round(MAX_TRIM_DEG_S * periods_s["range"][0], 1)
        yield Setting("gait.turn_deg", [-trim_deg, trim_deg], "trims a robot that would veer")
    lift = legs.parameters["lift_m"].default
    yield Setting("gait.lift_m", np.array(lift).tolist(), LEG_MEANINGS["lift_m"])


def _sine_ranges(robot: Robot, controller: str) -> Iterator[Setting]:
    """Yield the period, and the amplitude and the offset if the controller has them."""
    skeleton = robot.skeleton
    half_range_deg = float(np.max(skeleton.upper_deg - skeleton.lower_deg)) / 2
    amplitude_deg = math.ceil(min(MAX_AMPLITUDE_DEG, half_range_deg))
    pendulum_s = leg_ranges.pendulum_period_s(max(robot.size_m) / 2)
    # A sine's greatest rate is 2π amplitude / period.
    followed_s = 2 * math.pi * amplitude_deg / leg_ranges.slowest_servo_deg_s(skeleton)
    by_servo = np.multiply(SINE_SERVO_SHARES, followed_s)
    by_size = np.multiply(SINE_PENDULUM_SHARES, pendulum_s)
    by_frames = leg_ranges.frame_limited_periods_s(skeleton)
    reason = f"the robot is {max(robot.size_m):.2g} m long{_servo_words(robot)}"
    yield Setting("gait.period", rounded_range(*np.max([by_servo, by_size, by_frames], 0)), reason)
    if controller not in ("sine", "h1", "h2", "swing-stance", "cpg", "matsuoka"):
        return
    yield Setting("gait.amplitude", [0, amplitude_deg], "degrees, within each joint's limits")
    offset_deg = MAX_OFFSET_DEG if skeleton.is_chain else 2 * MAX_OFFSET_DEG
    offset_deg = min(offset_deg, amplitude_deg / 2)
    yield Setting("gait.offset", [-offset_deg, offset_deg], "degrees from the rest pose")


def _servo_words(robot: Robot) -> str:
    speed_deg_s = leg_ranges.slowest_servo_deg_s(robot.skeleton)
    if math.isinf(speed_deg_s):
        return ", and its servos have no stated speed"
    return f", and the slowest servo turns at {speed_deg_s:.0f} deg/s"


def _constraints(robot: Robot, objective: Weighted) -> Iterator[Setting]:
    if math.isfinite(leg_ranges.slowest_servo_deg_s(robot.skeleton)):
        yield Setting("constraints.speed_demand", {"max": 1}, "no faster than the servos can turn")
    if has_torque_limit(robot.mjcf):
        yield Setting("constraints.load", {"max": MAX_LOAD}, "of stall torque, or servos overheat")
    if _is_to_go_straight(objective):
        limits_deg_s = [-MAX_TURN_DEG_S, MAX_TURN_DEG_S]
        yield Setting(
            "constraints.turn_deg_s", limits_deg_s, "within 20° of its heading after 30 s"
        )
    terms = [objective] if isinstance(objective, str) else objective
    wants_to_roll = any(term.startswith("roll") for term in terms)
    if not wants_to_roll and not standing(robot).on_feet:
        limits = [-MAX_ROLL_DEG_CYCLE, MAX_ROLL_DEG_CYCLE]
        yield Setting("constraints.roll_deg_cycle", limits, "no rolling, which winds up a cable")


def _is_to_go_straight(objective: Weighted) -> bool:
    """Whether the objective rewards motion, and no turning."""
    wanted = wanted_signs(objective)
    return bool(wanted) and all(turn == 0 for _, _, turn in wanted)


def _search(
    robot: Robot, controller: str, objective: Weighted, engine: str, with_body: bool
) -> Iterator[Setting]:
    if objective == "motion":
        yield Setting("search.algorithm", "map-elites", "keeps the best gait of every kind")
        yield Setting("search.finalists", 1, "`gaitopt families` verifies a gait of each kind")
        evaluations = REPERTOIRE_EVALUATIONS.get(controller, 3000)
    elif engine == FAST:
        evaluations = FAST_EVALUATIONS.get(controller, FAST_EVALUATIONS["sine"])
    elif controller == "legs" and has_fast_legs(robot):
        reason = "a fast gait that suits one robot often topples a slightly different one"
        yield Setting("search.random_robots", FAST_LEGS_RANDOM_ROBOTS, reason)
        evaluations = FAST_LEGS_EVALUATIONS
    else:
        evaluations = EVALUATIONS.get(controller, 2000)
    yield Setting(
        "search.evaluations", evaluations * (BODY_FACTOR if with_body else 1), "candidates to try"
    )
    if engine != FAST and controller == "legs" and _may_bounce(robot):
        yield Setting("search.step", BOUNCING_STEP_S, "fine enough to show the feet bouncing")


def _may_bounce(robot: Robot) -> bool:
    """Whether fast servos can strike stiff ground hard enough to topple the robot.

    MuJoCo softens a contact to twice the step, so at the usual step of screening most of the best
    candidates of such a robot fall when they are confirmed.
    """
    is_stiff = with_stiff_contacts(Ground(), robot.mjcf).contact_time_s is not None
    return is_stiff and has_fast_legs(robot)
