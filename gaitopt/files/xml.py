"""Parsing of untrusted XML, with bounded size and depth and no entity expansion."""

import re
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from gaitopt.errors import InputError
from gaitopt.files.limits import MAX_VALUES, MAX_XML_NESTING, require_within
from gaitopt.files.text import read_bytes, to_text

_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_FIRST_TAG = re.compile(r"<[^\W\d][\w.:-]*+")
_PREFIX = re.compile(r"<([^\W\d][\w.-]*+):|\s([^\W\d][\w.-]*+):[\w.-]++\s*+=")


class _ShallowTree(TreeBuilder):
    """A tree builder that limits nesting and strips namespaces from tags."""

    _depth = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self._depth += 1
        require_within(MAX_XML_NESTING, self._depth, "levels of nesting")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])


def read_xml_text(path: Path) -> str:
    """Read a file as `read_text` does, but in the code page that its XML declaration names."""
    data, declared = read_bytes(path), []
    parser = expat.ParserCreate("ISO-8859-1")
    parser.XmlDeclHandler = lambda _version, encoding, _standalone: declared.append(encoding)
    with suppress(expat.ExpatError):
        parser.Parse(data[:200].lstrip())
    return to_text(data, path, *(name for name in declared if name and name[:3].lower() != "utf"))


def parse_xml(text: str) -> Element:
    """Return the root element, without namespaces, or raise InputError."""
    require_within(MAX_VALUES, sum(map(text.count, "<=")), "values")
    text = _without_comments(text)
    parser = DefusedXMLParser(target=_ShallowTree())
    try:
        parser.feed(text)
        root: Element = parser.close()
    except ParseError as error:
        raise InputError(f"not valid XML: {error}. Correct that place.") from None
    except DefusedXmlException:
        raise InputError("XML entities are not allowed. Remove the DOCTYPE.") from None
    return root


def with_prefixes_declared(text: str) -> str:
    """Return XML without comments, whose root declares every namespace prefix in use.

    ROS reads URDF without namespaces, so files use prefixes that they never declare.
    """
    text = _without_comments(text)
    if (root := _FIRST_TAG.search(text)) is None:
        return text
    declared = re.findall(r"xmlns:([\w.-]++)", text[root.end() :].partition(">")[0])
    used = {tag or key for tag, key in _PREFIX.findall(text)} - {"xml", "xmlns", *declared}
    declarations = "".join(f' xmlns:{prefix}="urn:{prefix}"' for prefix in sorted(used))
    return text[: root.end()] + declarations + text[root.end() :]


def _without_comments(text: str) -> str:
    """Remove comments, but keep their lines. Many have a `--` inside, which strict XML forbids."""
    return _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text).lstrip()
