"""Reads the geometry of a COLLADA file, through pycollada."""

import io
import warnings
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np
from defusedxml.ElementTree import fromstring

# pycollada drops a shape along with any material, light or camera of its node that fails to load.
_APPEARANCE = {"bind_material", "extra", "instance_camera", "instance_light"} | {
    f"library_{kind}"
    for kind in ("animations", "cameras", "effects", "images", "lights", "materials")
}
_NUMBERS = {"float_array", "matrix", "translate", "rotate", "scale", "bind_shape_matrix"}


def collada_geometry(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Return the scene's vertices and triangles in metres. As in ROS, the up axis turns nothing.

    Raises:
        ValueError: Any of the geometry cannot be read.
    """
    import collada

    try:
        root = fromstring(data.lstrip())
        metres = _unit_m(root)
        _keep_geometry(root)
        # pycollada's warnings are about its own use of NumPy.
        with warnings.catch_warnings(action="ignore"):
            scene = collada.Collada(io.BytesIO(tostring(root))).scene
            skins = (each.geometry for each in scene.objects("controller"))
            parts = [
                _placed(primitive, geometry.matrix)
                for geometry in (*scene.objects("geometry"), *skins)
                for primitive in geometry.primitives()
                if primitive.vertex is not None
            ]
        vertices, triangles = (metres * np.concatenate(each) for each in zip(*parts, strict=True))
    except Exception as error:  # pycollada fails in many ways on a damaged file.
        raise ValueError(error) from None
    return vertices, triangles


def _unit_m(root: Element) -> float:
    unit = root.find("{*}asset/{*}unit")
    metres = 1.0 if unit is None else float(_with_points(unit.get("meter", "1")))
    if not metres > 0:
        raise ValueError("no unit")
    return metres


def _keep_geometry(root: Element) -> None:
    """Remove all that is not shape or place, and mend the commas of an exporter's locale."""
    for element in root.iter():
        tags = [child.tag.rpartition("}")[2] for child in element]
        for child, tag in zip(list(element), tags, strict=True):
            if tag in _APPEARANCE or tag == "asset":
                element.remove(child)
            elif tag in _NUMBERS and child.text:
                child.text = _with_points(child.text)


def _with_points(numbers: str) -> str:
    return numbers.replace(", ", " ").replace(",", ".")


def _placed(primitive: Any, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a primitive's vertices, and its triangles wound as they were before any mirroring."""
    vertices = primitive.vertex[np.unique(primitive.vertex_index)]
    faces = primitive.triangleset() if hasattr(primitive, "triangleset") else primitive
    if faces.vertex_index is None or faces.vertex_index.shape[-1] != 3:
        return vertices, np.empty((0, 3, 3))
    is_mirrored = np.linalg.det(matrix[:3, :3]) < 0
    return vertices, faces.vertex[faces.vertex_index[:, :: -1 if is_mirrored else 1]]
