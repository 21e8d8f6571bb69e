"""Adding, turning and removing the modules of a robot table, whether a chain or an assembly."""

import itertools
from typing import Any

from gaitopt.errors import InputError
from gaitopt.files.settings import validate
from gaitopt.robots.schema.description import ChainShorthand, RobotFile
from gaitopt.robots.schema.joint_patterns import ALL
from gaitopt.ui.tables import Table, set_key

QUARTER_TURN_DEG = 90


def as_assembly(robot: Table) -> Table:
    """Return the `modules`, `links` and `orientation_deg` of a chain or an assembly."""
    shape = {
        key: robot[key] for key in ("chain", "modules", "links", "orientation_deg") if key in robot
    }
    graph = validate(RobotFile, shape, "robot").graph()
    links = [{"between": list(link.between), "twist_deg": link.twist_deg} for link in graph.links]
    turned = {"orientation_deg": list(graph.orientation_deg)} if any(graph.orientation_deg) else {}
    return {"modules": dict(graph.modules), "links": links, **turned}


def module_names(robot: Table) -> list[str]:
    return list(as_assembly(robot)["modules"])


def free_connectors(robot: Table) -> list[str]:
    """Return each `module.connector` that has no link, the last module's first."""
    assembly = as_assembly(robot)
    taken = {end.casefold() for link in assembly["links"] for end in link["between"]}
    modules = reversed(assembly["modules"].items())
    ends = [f"{name}.{end}" for name, kind in modules for end in _connectors(robot, kind)]
    return [end for end in ends if end.casefold() not in taken]


def _connectors(robot: Table, module_type: str) -> list[str]:
    own = robot.get("module_types", {})
    file = validate(RobotFile, {"chain": {}, "module_types": own}, "robot")
    return list(file.module_type(module_type).connectors)


def add_module(robot: Table, at: str = "", module_type: str = "") -> None:
    """Lengthen a chain, or join a module by its back to the connector `at` of an assembly."""
    if "chain" in robot:
        robot["chain"]["length"] = len(_planes(robot)) + 1
        return
    robot |= as_assembly(robot)
    if not at:
        raise InputError("links: no connector is free. Use a module type with more of them.")
    names = (f"j{number}" for number in itertools.count(len(robot["modules"])))
    name = next(name for name in names if name not in robot["modules"])
    connectors = _connectors(robot, module_type)
    plug = "back" if "back" in connectors or not connectors else connectors[0]
    robot["modules"][name] = module_type
    robot["links"].append({"between": [at, f"{name}.{plug}"], "twist_deg": 0})


def turn_module(robot: Table, name: str) -> None:
    """Swap a chain's module between pitch and yaw, or twist an assembly's by a quarter turn."""
    if "chain" in robot:
        planes, at = _planes(robot), module_names(robot).index(name)
        planes[at] = "Y" if planes[at] == "P" else "P"
        _set_planes(robot, planes)
        return
    robot |= as_assembly(robot)
    if link := parent_links(robot).get(name):
        link["twist_deg"] = _wrapped(link["twist_deg"] + QUARTER_TURN_DEG)
    else:
        roll, *others = robot.get("orientation_deg", [0, 0, 0])
        robot["orientation_deg"] = [_wrapped(roll + QUARTER_TURN_DEG), *others]


def remove_module(robot: Table, name: str) -> None:
    """Remove a module. Two neighbours are joined; at a branch, all that it carries goes too."""
    before = module_names(robot)
    if len(before) == 1:
        raise InputError("a robot needs at least one module. Add another first.")
    if "chain" in robot:
        planes = _planes(robot)
        del planes[before.index(name)]
        _set_planes(robot, planes)
        renamed = dict(zip([each for each in before if each != name], before, strict=False))
    else:
        robot |= as_assembly(robot)
        _remove_from_assembly(robot, name)
        renamed = {each: each for each in robot["modules"]}
    for key in ("servo", "rest_deg"):
        if isinstance(values := robot.get(key), dict):
            kept = [joint for joint in values if joint in renamed or joint not in before]
            robot[key] = {renamed.get(joint, joint): values[joint] for joint in kept}


def set_for_joint(robot: Table, key: str, joint: str, value: Any) -> None:
    """Set `servo` or `rest_deg` for a joint or a pattern, in the shortest form. None unsets."""
    given = robot.get(key)
    values = (given if isinstance(given, dict) else {ALL: given}) | {joint: value}
    values = {name: each for name, each in values.items() if each is not None}
    set_key(robot, key, values[ALL] if values.keys() == {ALL} else values or None)


def _remove_from_assembly(robot: Table, name: str) -> None:
    own = [link for link in robot["links"] if name in _modules_of(link)]
    parents, removed = parent_links(robot), {name}
    if len(own) == 2:
        ends = [end for link in own for end in link["between"] if _module_of(end) != name]
        twist_deg = _wrapped(sum(link["twist_deg"] for link in own))
        robot["links"].append({"between": ends, "twist_deg": twist_deg})
    elif len(own) > 2 and name not in parents:
        raise InputError(
            f"links: {name!r} is the root, with {len(own)} branches. Remove those first."
        )
    elif len(own) > 2:
        for child, link in parents.items():
            if removed & (set(_modules_of(link)) - {child}):
                removed.add(child)
    robot["links"] = [link for link in robot["links"] if not removed & set(_modules_of(link))]
    robot["modules"] = {key: kind for key, kind in robot["modules"].items() if key not in removed}


def parent_links(robot: Table) -> dict[str, Table]:
    """Return the link from each module of an assembly towards the root, nearest the root first."""
    reached, links = list(robot["modules"])[:1], {}
    for parent in reached:
        for link in robot["links"]:
            pair = _modules_of(link)
            if parent in pair and (child := pair[1 - pair.index(parent)]) not in reached:
                reached.append(child)
                links[child] = link
    return links


def _module_of(end: str) -> str:
    return end.rpartition(".")[0]


def _modules_of(link: Table) -> list[str]:
    return [_module_of(end) for end in link["between"]]


def _planes(robot: Table) -> list[str]:
    chain = validate(ChainShorthand, robot["chain"], "chain")
    return list(
        itertools.islice(itertools.cycle(chain.pattern), chain.length or len(chain.pattern))
    )


def _set_planes(robot: Table, planes: list[str]) -> None:
    """Write the planes as the shortest pattern that repeats to give them."""
    text = "".join(planes)
    patterns = (text[:count] for count in range(1, len(text) + 1))
    pattern = next(each for each in patterns if (each * len(text)).startswith(text))
    robot["chain"] |= {"pattern": pattern, "length": len(text)}


def _wrapped(degrees: float) -> float:
    """Return the angle within (-180, 180]."""
    return 180 - (180 - degrees) % 360
