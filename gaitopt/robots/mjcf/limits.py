"""Checks the size of an MJCF model before MuJoCo reads files or allocates memory for it."""

import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from gaitopt.errors import InputError
from gaitopt.files.limits import MAX_FILE_BYTES, require_within
from gaitopt.files.paths import user_path
from gaitopt.files.settings import error_context
from gaitopt.files.xml import parse_xml, read_xml_text

# The MJCF must fit inside an experiment or a gait file, beside their other keys.
MAX_MJCF_BYTES = MAX_FILE_BYTES * 3 // 4
MAX_ELEMENTS = 20_000
MAX_INCLUDED_FILES = 100
MAX_CELLS = 2**24
MAX_MEMORY_BYTES = 2**31
MAX_SIZE_COUNT = 10_000
_MAX_MESH_RESOLUTION = 256
_REPLICATING_TAGS = ("replicate", "composite", "flexcomp")
_CELL_KEYS = {"texture": ("width", "height"), "hfield": ("nrow", "ncol"), "numeric": ("size",)}
_BYTE_SUFFIXES = {suffix: 1024**power for power, suffix in enumerate("KMGTPE", start=1)}
_ELEMENTS = "elements, with every copy"
_REMEDY = "Simplify the model."

_Files = tuple[Path, ...]


def self_contained(text: str) -> str:
    """Check MJCF text embedded in an untrusted file, and return the text to give MuJoCo.

    The text must be within the limits, and must refer to no other file.
    """
    require_within(MAX_MJCF_BYTES, len(text), "bytes of MJCF", "Use coarser meshes.")
    root = parse_xml(text)
    for element in root.iter():
        if keys := [key for key in element.attrib if key.startswith("file")]:
            raise InputError(
                f"<{element.tag}> has a {keys[0]} attribute, but MJCF text may open no other file. "
                "Save the model as a file of its own, and give that path."
            )
    _SizeCounter(Path()).count(root, ())
    # Serialise the tree, or MuJoCo could find elements where ours saw a comment or a DOCTYPE.
    return tostring(root, encoding="unicode")


def check_with_includes(root: Element, path: Path) -> dict[str, str]:
    """Check a model file and its includes. Returns each include's text, by its `file` attribute."""
    counter = _SizeCounter(path.parent)
    counter.count(root, (path,))
    return counter.texts


class _SizeCounter:
    """Counts the elements, files, text and cells of a model, and raises InputError at a limit."""

    def __init__(self, folder: Path) -> None:
        self.texts: dict[str, str] = {}
        self._folder = folder
        self._files = self._characters = self._cells = 0

    def count(self, root: Element, chain: _Files) -> int:
        """Return an upper bound on the model's elements once every copy has been made.

        `chain` holds the files that include this one, and ends with this file.
        """
        total = attached = largest_model = 0
        doublings, compiler = 0.0, root.find("compiler")
        pending = [(root, 1, chain)]
        while pending:
            element, copies, chain = pending.pop()
            self._check_sizes(element)
            if element.tag in _REPLICATING_TAGS:
                copies *= math.prod(_counts(element, "count"))
            if element is not compiler:  # Not counted, because flattening a model adds one.
                total += copies
            require_within(MAX_ELEMENTS, total, _ELEMENTS, _REMEDY)
            pending += [(child, copies, chain) for child in element]
            if element.tag == "attach" and "model" in element.attrib:
                attached += copies
            elif element.tag == "attach":
                # An attachment from this same model can copy the whole model.
                doublings += math.log2(1 + copies)
            elif element.tag == "include" and "file" in element.attrib:
                inner, inner_chain = self._read(element, chain)
                pending.append((inner, copies, inner_chain))
            elif element.tag == "model" and "file" in element.attrib:
                largest_model = max(largest_model, self.count(*self._read(element, chain)))
        total += attached * largest_model
        require_within(MAX_ELEMENTS, total * 2 ** min(doublings, 64), _ELEMENTS, _REMEDY)
        return total

    def _read(self, element: Element, chain: _Files) -> tuple[Element, _Files]:
        """Parse the file that an element refers to. Returns its root and the extended chain."""
        self._files += 1
        require_within(MAX_INCLUDED_FILES, self._files, "included files", _REMEDY)
        name = element.attrib["file"]
        places = [f / user_path(name.replace("\\", "/")) for f in (self._folder, chain[-1].parent)]
        path = next((place for place in places if place.is_file()), None)
        if path is None:
            raise InputError(f"<{element.tag}>: there is no file {places[0]}. Check the path.")
        if any(map(path.samefile, chain)):
            raise InputError(f"{name} includes itself. Remove that <{element.tag}>.")
        text = read_xml_text(path)
        self._characters += len(text)
        require_within(MAX_MJCF_BYTES, self._characters, "bytes of MJCF", _REMEDY)
        if element.tag == "include" and path == places[0]:
            self.texts[name] = text
        with error_context(name):
            return parse_xml(text), (*chain, path)

    def _check_sizes(self, element: Element) -> None:
        """Check the attributes that make MuJoCo allocate memory: cells, mesh resolution, <size>."""
        sides = [_counts(element, key)[0] for key in _CELL_KEYS.get(element.tag, ())]
        if element.tag == "texture" and element.get("type", "cube") != "2d":
            sides = [sides[0], 6 * sides[0]]
        self._cells += math.prod(sides) if sides else 0
        require_within(MAX_CELLS, self._cells, "texture and height field cells", _REMEDY)
        if element.tag == "mesh":
            finest = max(_counts(element, "params"))
            require_within(_MAX_MESH_RESOLUTION, finest, "for a built-in mesh's params", _REMEDY)
        if element.tag == "size":
            for key, text in element.attrib.items():
                limit = MAX_MEMORY_BYTES if key in ("memory", "nstack") else MAX_SIZE_COUNT
                unit = 8 if key == "nstack" else _BYTE_SUFFIXES.get(text.strip()[-1:].upper(), 1)
                amount = _counts(element, key)[0] * unit
                require_within(limit, amount, f"for <size {key}>", "Lower it, or leave it out.")


def _counts(element: Element, key: str) -> list[int]:
    """Return an attribute's numbers as integers of at least 1. MuJoCo refuses non-numbers later."""
    words = element.get(key, "").split(maxsplit=8)[:8]
    numbers = [re.match(r"\+?\d*\.?\d+(?:[eE][+-]?\d+)?", word) for word in words]
    return [max(1, int(min(float(number[0]), 1e18))) for number in numbers if number] or [1]
