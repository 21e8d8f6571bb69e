"""Reading the manual's pages, sections and examples."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "firmware/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
RESULTS = sorted((ROOT / "benchmarks").rglob("*.md"))


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def without_code(text):
    return re.sub(r"(?s)```.*?```", "", text)


def sections(text):
    """What follows each heading, by the heading's anchor. Code is left out."""
    _, *pieces = re.split(r"(?m)^#+ (.*)", without_code(text))
    anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in pieces[::2]]
    assert len(set(anchors)) == len(anchors), "two headings share an anchor"
    return dict(zip(anchors, pieces[1::2], strict=True))


def table_rows(text):
    """The rows of the first table, as dicts by column."""
    table = re.search(r"(?m)^(\|.*\n)+", text)[0]
    header, _, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in table.splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def examples(name, language="toml"):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)
