"""Checks an imported robot's size, mass and strength against each other, to catch a wrong unit.

Each threshold is far from any robot that has been built, and within the smallest usual slip: a
factor of 10 in length, or of 1,000 in mass.
"""

from typing import Any

import numpy as np

from gaitopt.robots.notes import some_names
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco

LONGEST_LINK_M, SHORTEST_ROBOT_M = 10.0, 0.01
# The diagonal of a link's shapes, over the spacing of its joints, is mostly 1 to 3.
SMALL_MESH, SMALL_SHAPE, TINY_MESH, LARGE_SHAPE = 0.3, 0.05, 0.03, 6.0
DENSITY_KG_M3 = (3.0, 30_000.0)
"""From less than any foam to more than any metal."""
MAX_TORQUE_DENSITY_N_M_KG = 200.0
"""Geared actuators give less than this, so a robot cannot carry motors of greater efforts."""
_MEETING = 0.15
_ROD_WIDTH = 0.15
"""A link counts as at least a rod of this share of its length, since shapes are often left out."""
_MESH_REMEDY = (
    "Check the meshes' scale: 0.001 for millimetres, 0.01 for centimetres, 0.0254 for inches."
)
_UNIT_REMEDY = "Give every length in metres."


class Proportions:
    """The measures of a robot's rigid links at rest. Arrays have one row for each link."""

    def __init__(self, model: Any) -> None:
        self._model, data = model, introspection.posed(model)
        weld, geoms = model.body_weldid, introspection.own_geoms(model)
        bodies = introspection.own_bodies(model)
        hinges = np.flatnonzero(
            (model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE) & np.isin(model.jnt_bodyid, bodies)
        )
        turned = model.jnt_bodyid[hinges]
        self._names, rows = [], []
        for link in np.unique(weld[bodies]):
            parts = bodies[weld[bodies] == link]
            masses = model.body_mass[parts]
            centre = masses @ data.xipos[parts] / masses.sum() if masses.any() else data.xpos[link]
            anchors = data.xanchor[
                hinges[(turned == link) | (weld[model.body_parentid[turned]] == link)]
            ]
            own = geoms[weld[model.geom_bodyid[geoms]] == link]
            self._names.append(model.body(link).name or f"body {link}")
            rows.append(_measures(model, data, own, anchors, centre))
        self._shape_m, self._spacing_m, self._gap_m, self._volume_m3, meshes = np.array(rows).T
        self._is_mesh = meshes.astype(bool)
        self._joints_m = float(np.linalg.norm(np.ptp(data.xanchor[hinges], axis=0)))
        self._mass_kg = float(model.body_mass[bodies].sum())

    def size_faults(self) -> list[str]:
        """Say whether the shapes suit the spacing of the joints, and the robot is of any size."""
        shape_m, spacing_m, is_mesh = self._shape_m, self._spacing_m, self._is_mesh
        shaped = shape_m > 0
        if (huge := shape_m > LONGEST_LINK_M).any():
            return [self._fault(huge, f"are over {LONGEST_LINK_M:g} m long")]
        if max(self._joints_m, shape_m.max()) < SHORTEST_ROBOT_M:
            return [f"the whole robot is under {SHORTEST_ROBOT_M:g} m long. {_UNIT_REMEDY}"]
        # Where hinges meet, as in a hip or at a wheel, their spacing says nothing of a link's size.
        spaced = spacing_m > _MEETING * spacing_m.max()
        if not (spaced & shaped).any():
            return []
        ratio = shape_m / np.where(spaced, spacing_m, np.median(spacing_m[spaced]))
        spaced &= shaped
        small = spaced & (ratio < np.where(is_mesh, SMALL_MESH, SMALL_SHAPE))
        large = spaced & (ratio > LARGE_SHAPE)
        astray = spaced & is_mesh & (self._gap_m > np.maximum(shape_m, spacing_m) / 2)
        # One link may well be odd, so alone it must be far out, or be the base.
        odd_small = small & is_mesh & ((ratio < TINY_MESH) | (np.arange(len(ratio)) == 0))
        odd_large = shape_m > LARGE_SHAPE * max(self._joints_m, np.median(shape_m[shaped]))
        for most, odd in ((small, odd_small), (large, odd_large)):
            links = most if 2 * most.sum() > spaced.sum() else odd
            if links.any():
                times = float(f"{np.median(ratio[links]):.2g}")
                return [
                    self._fault(links, f"are {times:g} times as long as their joints are apart")
                ]
        if 2 * astray.sum() > spaced.sum():
            problem = "lie away from their joints and centres of mass"
            return [self._fault(astray, problem) + " Check their origins too."]
        return []

    def mass_faults(self) -> list[str]:
        """Say whether any material could give a robot of this size its mass."""
        rods_m3 = _ROD_WIDTH**2 * self._spacing_m**3
        density = self._mass_kg / np.maximum(self._volume_m3, rods_m3).sum()
        least, most = DENSITY_KG_M3
        if least <= density <= most:
            return []
        than = "denser than any metal" if density > most else "lighter than any foam"
        return [
            f"the robot weighs {self._mass_kg:.4g} kg, which at its size is {density:.3g} kg/m³: "
            f"{than}. Give masses in kilograms, and lengths in metres."
        ]

    def strength_faults(self) -> list[str]:
        """Say whether the servos are too strong to carry, or too weak to lift one link."""
        model = self._model
        names = np.array([model.joint(joint).name for joint in introspection.driven_joints(model)])
        stall_n_m = introspection.stall_torques_n_m(model)
        most_n_m = MAX_TORQUE_DENSITY_N_M_KG * self._mass_kg / model.nu
        if (strong := np.isfinite(stall_n_m) & (stall_n_m > most_n_m)).any():
            return [
                f"no motor of a robot of {self._mass_kg:.3g} kg has such an effort as "
                f"{stall_n_m[strong].max():.3g} N m: {some_names(names[strong].tolist())}. "
                "Check the masses, or set `servo`."
            ]
        weight_n = self._mass_kg * np.linalg.norm(model.opt.gravity)
        lift_n_m = weight_n / len(self._names) * np.median(self._spacing_m) / 2
        if stall_n_m.max() < lift_n_m / 2 and introspection.free_address(model) is not None:
            return [
                f"the strongest servo has {stall_n_m.max():.3g} N m, and lifting one link of this "
                f"robot of {self._mass_kg:.3g} kg takes about {lift_n_m:.2g}. "
                "Check the masses, or set `servo`."
            ]
        return []

    def _fault(self, links: np.ndarray, problem: str) -> str:
        is_mesh = self._is_mesh[links].any()
        names = some_names([self._names[link] for link in np.flatnonzero(links)])
        remedy = _MESH_REMEDY if is_mesh else _UNIT_REMEDY
        return f"the {'meshes' if is_mesh else 'shapes'} of {names} {problem}. {remedy}"


def _measures(
    model: Any, data: Any, geoms: np.ndarray, anchors: np.ndarray, centre: np.ndarray
) -> tuple[float, float, float, float, bool]:
    """Measure one link, given its geoms, its hinges' anchors and its centre of mass.

    Returns:
        The diagonal of the box around its shapes; the spacing of its hinges; how far the nearest
        hinge or else the centre of mass is outside that box; the volume of the shapes' own boxes;
        and whether any is a mesh.
    """
    # A last link has one hinge, and reaches about as far again beyond its centre of mass.
    ends = anchors if len(anchors) > 1 else np.vstack([anchors, 2 * centre - anchors, centre])
    spacing_m = float(np.linalg.norm(np.ptp(ends, axis=0)))
    if not geoms.size:
        return 0.0, spacing_m, 0.0, 0.0, False
    low, high = introspection.outline(model, data, geoms)
    points = np.vstack([centre, anchors])
    gaps_m = np.linalg.norm(points - points.clip(low, high), axis=1)
    return (
        float(np.linalg.norm(high - low)),
        spacing_m,
        float(max(gaps_m[0], gaps_m[1:].min(initial=np.inf) if len(anchors) > 1 else 0)),
        float((2 * model.geom_aabb[geoms, 3:]).prod(axis=1).sum()),
        bool((model.geom_type[geoms] == mujoco.mjtGeom.mjGEOM_MESH).any()),
    )
