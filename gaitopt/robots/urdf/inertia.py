"""Sums the inertias of links that move as one, and replaces those that no solid could have."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gaitopt.robots.urdf.shapes import LinkShape

TRIANGLE_TOLERANCE = 0.02
"""How far rounding may take the largest principal moment past the sum of the other two."""
LEAST_MOMENT_KG_M2 = 1e-11
"""MJCF text writes a smaller number as 0, which MuJoCo then refuses."""
MAX_GYRATION = 2.0
"""The largest radius of gyration, in units of the body's reach from the centre of mass."""
MIN_GYRATION = 0.03
"""The smallest radius of gyration, in units of that of the link's shapes."""


@dataclass(frozen=True, eq=False)
class Inertia:
    """A mass, its centre, and its inertia tensor about that centre."""

    mass_kg: float
    centre_m: np.ndarray
    tensor_kg_m2: np.ndarray

    @classmethod
    def total(cls, parts: list[Self]) -> Self:
        """Sum parts that are given in one frame, by the parallel axis theorem."""
        masses = np.array([part.mass_kg for part in parts])
        centre = masses @ [part.centre_m for part in parts] / masses.sum()
        tensor = np.zeros((3, 3))
        for part in parts:
            offset = part.centre_m - centre
            tensor += part.tensor_kg_m2 + part.mass_kg * _tensor(np.outer(offset, offset))
        return cls(float(masses.sum()), centre, tensor)

    @classmethod
    def of_shapes(cls, mass_kg: float, shapes: list[LinkShape]) -> Self:
        """Spread a mass evenly through shapes."""
        solids = [shape.moments for shape in shapes]
        density = mass_kg / sum(solid.volume_m3 for solid in solids)
        return cls.total(
            [
                cls(density * volume, centre, density * volume * _tensor(covariance))
                for volume, centre, covariance in solids
            ]
        )

    @classmethod
    def of_ball(cls, mass_kg: float, centre_m: np.ndarray, radius_m: float) -> Self:
        return cls(mass_kg, centre_m, np.eye(3) * 0.4 * mass_kg * radius_m**2)

    def principal(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the ascending moments, within the triangle inequality, and their axes."""
        moments, axes = np.linalg.eigh(self.tensor_kg_m2)
        moments = np.maximum(moments, LEAST_MOMENT_KG_M2)
        # With a margin, since MJCF text keeps six digits.
        moments[0] = max(moments[0], moments[2] - moments[1] + 1e-4 * moments[2])
        axes[:, 2] *= np.sign(np.linalg.det(axes))
        return moments, axes


def is_possible(
    link: Inertia, shapes: list[LinkShape], body_mass_kg: float, reach_m: float
) -> bool:
    """Return whether a link could have this inertia.

    Args:
        link: The link's inertia.
        shapes: The link's own shapes.
        body_mass_kg: The mass of all the links that are fixed together with this one.
        reach_m: How far those links extend from this one's centre of mass, or inf if unknown.
    """
    least, middle, most = np.linalg.eigvalsh(link.tensor_kg_m2)
    if least <= 0 or most > (least + middle) * (1 + TRIANGLE_TOLERANCE):
        return False
    # Half the trace is the sum of mass × distance². A sensor's nominal inertia passes against
    # the whole body's mass, since it changes little.
    spread = np.trace(link.tensor_kg_m2) / 2
    if spread > body_mass_kg * (MAX_GYRATION * reach_m) ** 2:
        return False
    if not shapes:
        return True
    solid = Inertia.of_shapes(link.mass_kg, shapes)
    return bool(spread > MIN_GYRATION**2 * np.trace(solid.tensor_kg_m2) / 2)


def _tensor(covariance: np.ndarray) -> np.ndarray:
    return np.asarray(np.trace(covariance) * np.eye(3) - covariance)
