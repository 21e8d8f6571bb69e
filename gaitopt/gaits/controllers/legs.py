"""The `legs` controller: each foot follows a path, and inverse kinematics gives the angles."""

from functools import cached_property
from typing import Any

import numpy as np

from gaitopt.errors import InputError, listed, named
from gaitopt.files.settings import Settings, error_context, lower_keys
from gaitopt.gaits.controllers.base import Controller, Parameter, Values
from gaitopt.gaits.controllers.footfalls import footfall_patterns, places
from gaitopt.gaits.controllers.inverse_kinematics import InverseKinematics
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.wave import sines

# Default ranges, in leg lengths.
LENGTH_RANGES = {
    "lift_m": (0.06, 0.3),
    "press_m": (0, 0.08),
    "height_m": (-0.15, 0.2),
    "shift_m": (-0.2, 0.15),
    "spread_m": (-0.12, 0.12),
    "width_m": (-0.15, 0.15),
    "sway_m": (-0.12, 0.12),
}
MAX_LENGTHS = 10
# A stroke is a foot's travel on the ground. An easy one turns no joint further than this from rest.
EASY_TURN_DEG = 40.0
STROKES = np.linspace(0.2, 0.65, 10)
MAX_STRIDE_STROKES = 2.5
# A foot moves sideways if some joint moves it by this share of the leg's length for each radian.
MIN_SIDEWAYS_LEVER = 0.1


class Legs(Controller):
    """Moves every foot along the same path, each at its own time in the cycle.

    For the share `duty` of the cycle a foot is on the ground, and stays at one point of it while
    the trunk advances by `stride_m` and `sideways_m` and turns by `turn_deg` in each cycle. The
    foot then swings back through the air. A leg takes the values of its first joint.

    Attributes:
        patterns: The footfall patterns that the options allow, by name.
        length_m: The mean length of the legs.
        stroke_m: The longest stroke that is easy for every leg.
        first_joints: The index of each leg's first joint.
        steps_sideways: Whether every foot can move sideways.
    """

    _is_retimable = True

    class Options(Settings):
        pattern: str | None = None
        """Sets the defaults of `row_lag`, `side_lag` and `duty`. Without it, they are searched."""

    def __init__(self, skeleton: Skeleton, options: Any = None) -> None:
        super().__init__(skeleton, options)
        legs = skeleton.legs
        if not legs:
            raise InputError(
                "the controller 'legs' needs every joint of a robot with legs, and `gaitopt model` "
                "shows which legs were found. Leave `joints` out, or use the controller 'sine'."
            )
        self.patterns = footfall_patterns(len(legs))
        if self.options.pattern is not None:
            with error_context(f"pattern, for {len(legs)} legs"):
                name = named("pattern", self.options.pattern, {key: key for key in self.patterns})
            self.patterns = {name: self.patterns[name]}
        self.length_m = float(np.mean([leg.length_m for leg in legs]))
        levers_m = [np.abs(leg.jacobian_m_deg(np.zeros(len(leg.joints)))[1]).max() for leg in legs]
        self.steps_sideways = bool(np.degrees(min(levers_m)) > MIN_SIDEWAYS_LEVER * self.length_m)
        self._kinematics = InverseKinematics(skeleton)
        self.stroke_m = self._easy_stroke_m()
        self.parameters = self._timing_parameters() | self._path_parameters()
        self.first_joints = [leg.joints[0] for leg in legs]
        self._rows, self._is_right = (each[:, None, None] for each in places(legs))
        # Points on the ground are complex numbers x + iy, so a product rotates them.
        x, y, self._rest_z = np.array([leg.foot_m for leg in legs]).T[:, :, None, None]
        self._rest = x + 1j * y
        self._leftness = np.array([{"left": 1, "right": -1}.get(leg.side, 0) for leg in legs])
        self._leftness = self._leftness[:, None, None]
        self._frontness = (x - x.mean()) / max(np.ptp(x) / 2, 0.1 * self.length_m)

    def _easy_stroke_m(self) -> float:
        """Return the longest of STROKES, in leg lengths, that is easy, or else the shortest."""
        strokes_m = STROKES * self.length_m
        ends_m = np.zeros((3, len(self.skeleton.legs), len(strokes_m), 2))
        ends_m += np.array([leg.foot_m for leg in self.skeleton.legs]).T[:, :, None, None]
        ends_m[0] += np.outer(strokes_m, [-0.5, 0.5])
        turns_deg = np.abs(self._kinematics.offsets_deg(ends_m)).max(axis=(1, 2))
        is_easy = np.maximum.accumulate(turns_deg) <= EASY_TURN_DEG
        return float(strokes_m[is_easy].max(initial=strokes_m[0]))

    def _timing_parameters(self) -> dict[str, Parameter]:
        first, *others = self.patterns.values()
        duties = [duty for pattern in self.patterns.values() for duty in pattern.duty]
        timing = {"duty": Parameter((min(duties), max(duties)), (0.05, 0.95), per="all")}
        # Only these two side lags treat left and right alike, as going straight needs.
        side_lag = Parameter(
            (0, 360) if others else first.side_lag, per="all", wraps=True, step=180
        )
        is_searched = others and len(self.skeleton.legs) > 2
        row_lag = Parameter((0, 360) if is_searched else first.row_lag, per="all", wraps=True)
        return timing | {"row_lag": row_lag, "side_lag": side_lag}

    def _path_parameters(self) -> dict[str, Parameter]:
        limit_m = round(MAX_LENGTHS * self.length_m, 3)
        lengths = {"stride_m": self.range_m(0, MAX_STRIDE_STROKES * self.stroke_m / self.length_m)}
        lengths |= {name: self.range_m(*shares) for name, shares in LENGTH_RANGES.items()}
        lengths["sideways_m"] = (0, 0)
        if not self.steps_sideways:
            lengths |= {"width_m": (0, 0), "sway_m": (0, 0)}
        path = {name: Parameter(span, (-limit_m, limit_m), "all") for name, span in lengths.items()}
        return path | {
            "turn_deg": Parameter(0, (-180, 180), per="all"),
            "pitch_deg": Parameter((-8, 8), (-45, 45), per="all"),
            "retraction": Parameter((0, 1), (0, 1), per="all"),
        }

    def _reads(self, joints: set[int], setting: Any) -> set[int]:
        by_name = lower_keys(setting).get("joints") if isinstance(setting, dict) else None
        for name in by_name if isinstance(by_name, dict) else {}:
            if self.skeleton.index_of(name) not in self.first_joints:
                firsts = listed(self.skeleton.names[index] for index in self.first_joints)
                raise InputError(
                    f"a leg takes the value of its first joint, not of {name!r}. Name: {firsts}."
                )
        return joints.intersection(self.first_joints)

    def range_m(self, low: float, high: float) -> tuple[float, float]:
        """Return a range that is given in leg lengths in metres, to two significant figures."""
        return float(f"{low * self.length_m:.2g}"), float(f"{high * self.length_m:.2g}")

    def angles(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        return self._kinematics.offsets_deg(self.feet_m(values, cycles))

    def rough_angles(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        """`angles` to within 0.001°, and sooner."""
        return self._rough_kinematics.offsets_deg(self.feet_m(values, cycles))

    @cached_property
    def _rough_kinematics(self) -> InverseKinematics:
        return InverseKinematics(self.skeleton, is_rough=True)

    def feet_m(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        """Return the feet's points in the trunk's frame, shape (3, legs, candidates, frames)."""
        of_leg = {name: values[name].T[self.first_joints, :, None] for name in self.parameters}
        duty = of_leg["duty"]
        touch_down = (self._rows * of_leg["row_lag"] + self._is_right * of_leg["side_lag"]) / 360
        phase = cycles - touch_down
        travel, rise = _stroke(phase - np.floor(phase), duty, of_leg["retraction"])

        centre = self._rest + of_leg["shift_m"] + self._frontness * of_leg["spread_m"]
        centre = centre + 1j * self._leftness * of_leg["width_m"]
        x = centre.real - of_leg["stride_m"] * travel
        y = centre.imag - of_leg["sideways_m"] * travel
        if (turning := of_leg["turn_deg"].any(axis=(0, 2))).any():
            # Seen from a trunk on an arc, a point of the ground moves on the opposite arc.
            turn_rad = (np.radians(of_leg["turn_deg"]) * travel)[:, turning]
            chord = ((of_leg["stride_m"] + 1j * of_leg["sideways_m"]) * travel)[:, turning]
            half_turn = np.exp(-0.5j * turn_rad)
            feet = centre[:, turning] * half_turn - chord * np.sinc(turn_rad / (2 * np.pi))
            feet *= half_turn
            x[:, turning], y[:, turning] = feet.real, feet.imag
        # The trunk leans away from the side whose feet are in the air, most in mid-swing.
        lean = sum(self._leftness * np.exp(-2j * np.pi * (touch_down + (1 + duty) / 2))) / len(x)
        y += of_leg["sway_m"] * (lean * np.exp(2j * np.pi * cycles)).real

        z = self._rest_z - of_leg["height_m"]
        z = z + rise * np.where(rise > 0, of_leg["lift_m"], of_leg["press_m"])
        cos, sin = np.cos(np.radians(of_leg["pitch_deg"])), np.sin(np.radians(of_leg["pitch_deg"]))
        return np.array([cos * x + sin * z, y, cos * z - sin * x])

    def imitate(self, amplitude: np.ndarray, offset: np.ndarray, phase: np.ndarray) -> Values:
        """Return the path whose size, place and timing are those of the sines' feet."""
        cycles = np.arange(16) / 16
        angles = sines(amplitude, offset, phase, cycles)
        feet = np.array(
            [leg.foot_position_m(angles[..., leg.joints]) for leg in self.skeleton.legs]
        )
        x, y, z = np.moveaxis(feet, -1, 0)
        # A harmonic's angle is the phase at which the series peaks.
        x_wave, z_wave = ((s * np.exp(2j * np.pi * cycles)).mean(axis=-1) for s in (x, z))
        is_forward = (x_wave * z_wave.conj()).imag.sum(axis=0) >= 0
        left, right = (x_wave[self._is_right.ravel() == side] for side in (False, True))
        pairs = min(len(left), len(right))
        by_row = sum((side[1:] * side[:-1].conj()).sum(axis=0) for side in (left, right))
        by_side = (right[:pairs] * left[:pairs].conj()).sum(axis=0)
        found = {
            "duty": np.full(len(angles), 0.5),
            "row_lag": np.angle(by_row, deg=True) % 360,
            "side_lag": np.angle(by_side, deg=True) % 360,
            "stride_m": np.where(is_forward, 2, -2) * np.ptp(x, axis=-1).mean(axis=0),
            "lift_m": np.ptp(z, axis=-1).mean(axis=0),
            "height_m": (self._rest_z - z).max(axis=-1).mean(axis=0),
            "shift_m": (x - self._rest.real).mean(axis=(0, 2)),
            "width_m": (self._leftness * (y - self._rest.imag)).mean(axis=(0, 2)),
        }
        return {name: found.get(name, np.zeros(len(angles)))[:, None] for name in self.parameters}


def _stroke(
    phase: np.ndarray, duty: np.ndarray, retraction: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a foot's progress along its path, at a phase in [0, 1) after it touches down.

    Returns:
        travel: The time since mid-stance in cycles, from -duty/2 to duty/2. A swing brings it
            back: at a constant rate or, with `retraction` 1, along the cubic that leaves and meets
            the ground at the ground's own speed.
        rise: A half sine that falls to -1 in mid-stance, and another that rises to 1 in mid-swing.
    """
    on_ground = phase < duty
    progress = np.where(on_ground, phase / duty, (phase - duty) / (1 - duty))
    overshoot = retraction * progress * (1 - progress) * (1 - 2 * progress)
    travel = np.where(on_ground, phase - duty / 2, duty * (0.5 - progress) + overshoot)
    return travel, np.where(on_ground, -1, 1) * np.sin(np.pi * progress)
