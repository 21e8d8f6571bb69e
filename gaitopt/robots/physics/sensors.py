"""Touch and range sensors on a robot's links, as native MuJoCo sensors."""

from collections.abc import Collection
from typing import Any

import numpy as np

from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco

_Object = mujoco.mjtObj


def replace_sensors(spec: Any, senses: Collection[str]) -> Any:
    """Replace the model's sensors with those that `senses` asks for, one for each link.

    The touch sensors come first. Each range sensor points down in the rest pose.

    Returns:
        The compiled model.
    """
    for sensor in spec.sensors:
        spec.delete(sensor)
    model = spec.compile()
    rest = introspection.rest_pose(model)
    by_id = {body.id: body for body in spec.bodies}
    links = [(body, by_id[body]) for body in introspection.link_bodies(model)]
    for body, link in links:
        link.name = link.name or f"sensed-{body}"
    if "touch" in senses:
        for _, link in links:
            touch = spec.add_sensor(type=mujoco.mjtSensor.mjSENS_CONTACT)
            touch.objtype, touch.objname = _Object.mjOBJ_BODY, link.name
            touch.reftype, touch.refname = _Object.mjOBJ_BODY, "world"
            touch.intprm[:3] = 1 << int(mujoco.mjtConDataField.mjCONDATA_FOUND), 0, 1
    if "range_m" in senses:
        for number, (body, link) in enumerate(links):
            down = np.empty(4)
            mujoco.mju_quatZ2Vec(down, -rest.xmat[body][6:])
            site = link.add_site(name=f"range-{number}", pos=model.body_ipos[body], quat=down)
            ranger = spec.add_sensor(type=mujoco.mjtSensor.mjSENS_RANGEFINDER)
            ranger.objtype, ranger.objname = _Object.mjOBJ_SITE, site.name
            ranger.intprm[0] = 1 << int(mujoco.mjtRayDataField.mjRAYDATA_DIST)
    # Adding to a spec resets its ids, until it is compiled again.
    return spec.compile() if senses else model
