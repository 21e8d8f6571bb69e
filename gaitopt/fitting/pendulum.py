"""A bench pendulum as a robot: one servo that swings a point mass, with 0 degrees hanging down."""

import math

from gaitopt.errors import InputError
from gaitopt.robots.robot import Robot, build_robot
from gaitopt.robots.schema.components import Servo

JOINT = "j1"
GRAVITY_M_S2 = 9.81
MASS_RANGE_KG, LENGTH_RANGE_M = (0.001, 100.0), (0.005, 3.0)

# A robot's base must be able to move. Nothing pushes this one along its slide, the hinge's axis.
_MJCF = """<mujoco>
  <worldbody>
    <body name="bench" pos="0 0 {height}">
      <joint name="mount" type="slide" axis="0 1 0"/>
      <geom type="box" size="{size} {size} {size}" mass="1" contype="0" conaffinity="0"/>
      <body name="arm">
        <joint name="{joint}" axis="0 1 0" range="-360 360"/>
        <inertial pos="0 0 -{length}" mass="{mass}" diaginertia="1e-10 1e-10 1e-10"/>
        <geom size="{size}" pos="0 0 -{length}" contype="0" conaffinity="0"/>
      </body>
    </body>
  </worldbody>
  <actuator><position name="{joint}" joint="{joint}" kp="1"/></actuator>
</mujoco>"""


def pendulum(mass_kg: float, length_m: float, servo: Servo | None = None) -> Robot:
    """Build the pendulum. Without `servo`, it has a guess: one that holds twice the load."""
    for name, value, unit, (low, high) in (
        ("mass", mass_kg, "kg", MASS_RANGE_KG),
        ("length", length_m, "m", LENGTH_RANGE_M),
    ):
        if not low <= value <= high:
            raise InputError(f"the {name} is {value:g}. Give {low:g} to {high:g}, in {unit}.")
    servo = servo or usual_servo(2 * mass_kg * GRAVITY_M_S2 * length_m)
    sizes = {"length": length_m, "size": length_m / 10, "height": 1.5 * length_m}
    table = {
        "name": "pendulum",
        "mjcf": _MJCF.format(joint=JOINT, mass=mass_kg, **sizes),
        "servo": {JOINT: "bench"},
        "servos": {"bench": servo.model_dump(exclude_defaults=True)},
    }
    return build_robot(table)


def usual_servo(torque_n_m: float, speed_deg_s: float | None = None) -> Servo:
    """Return a servo of this torque, with the figures that the catalogue assumes."""
    speed_deg_s = speed_deg_s or 360.0
    return Servo(
        torque_n_m=torque_n_m,
        speed_deg_s=speed_deg_s,
        lag_s=0.05,
        full_drive_deg=10,
        friction_n_m=0.03 * torque_n_m,
        inertia_kg_m2=0.04 * torque_n_m / math.radians(speed_deg_s),
    )
