"""A compiled model as plain data for the browser to draw, so that the server needs no OpenGL."""

from typing import Any

import numpy as np

from gaitopt.rendering.shot import SHOWN_GROUPS, geoms_to_reveal
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.simulation.world import World

MAX_FIELD_SIDE = 256
_DEFAULT_RGBA = (0.5, 0.5, 0.5, 1.0)


def describe_scene(world: World) -> dict[str, Any]:
    """Return the visible geoms, each in its body's frame, with their meshes, and the joints."""
    model = world.model
    shown = {*np.flatnonzero(model.geom_group < SHOWN_GROUPS), *geoms_to_reveal(model)}
    geoms = [_geom(model, int(geom)) for geom in sorted(shown)]
    meshes = {geom["data"] for geom in geoms if geom["type"] == "mesh"}
    fields = {geom["data"] for geom in geoms if geom["type"] == "hfield"}
    joints = zip(world.robot.joints, introspection.driven_joints(model), strict=True)
    return {
        "bodies": model.nbody,
        "geoms": geoms,
        "meshes": {str(mesh): _mesh(model, mesh) for mesh in meshes},
        "fields": {str(field): _height_field(model, field) for field in fields},
        "joints": [
            {
                "name": name,
                "body": int(model.jnt_bodyid[at]),
                "at": rounded(model.jnt_pos[at]),
                "axis": rounded(model.jnt_axis[at]),
            }
            for name, at in joints
        ],
        "size_m": list(world.robot.size_m),
        "up": rounded(-model.opt.gravity) if model.opt.gravity.any() else [0, 0, 1],
    }


def rounded(values: Any, decimals: int = 5) -> list[Any]:
    """Return an array as lists, in few digits."""
    return list(np.round(np.asarray(values, float), decimals).tolist())


def _geom(model: Any, geom: int) -> dict[str, Any]:
    rgba, material = model.geom_rgba[geom], model.geom_matid[geom]
    if material >= 0 and np.allclose(rgba, _DEFAULT_RGBA):
        rgba = model.mat_rgba[material]
    return {
        "type": mujoco.mjtGeom(model.geom_type[geom]).name.removeprefix("mjGEOM_").lower(),
        "body": int(model.geom_bodyid[geom]),
        "size": rounded(model.geom_size[geom]),
        "position": rounded(model.geom_pos[geom]),
        "quaternion": rounded(model.geom_quat[geom]),
        "rgba": rounded(rgba, 3),
        "data": int(model.geom_dataid[geom]),
    }


def _mesh(model: Any, mesh: int) -> dict[str, Any]:
    vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
    faces = model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]
    return {"vertices": rounded(vertices.ravel()), "faces": faces.ravel().tolist()}


def _height_field(model: Any, field: int) -> dict[str, Any]:
    heights = model.hfield(field).data
    rows, columns = (
        np.linspace(0, n - 1, min(n, MAX_FIELD_SIDE)).astype(int) for n in heights.shape
    )
    return {
        "size": rounded(model.hfield_size[field]),
        "heights": rounded(heights[rows][:, columns], 3),
    }
