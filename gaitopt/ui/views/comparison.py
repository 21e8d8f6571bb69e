"""The dialog that compares the chosen runs, as `gaitopt compare` does."""

from collections.abc import Sequence
from dataclasses import dataclass

from nicegui import ui

import gaitopt
from gaitopt.ui.background import Latest
from gaitopt.ui.run_summary import MAX_CURVES, Summaries
from gaitopt.ui.views import charts
from gaitopt.ui.views.run_table import RunTable
from gaitopt.ui.views.widgets import Messages, box, button, label, select
from gaitopt.ui.workspace import Workspace

GROUPINGS = ("algorithm", "name", "robot", "gait.controller")
Cells = list[Sequence[str]]


@dataclass
class _Report:
    verdict: str
    notes: list[str]
    tables: list[tuple[str, Cells]]
    curves: charts.Options


class ComparisonDialog:
    """Shows the verdict, the tables and the progress curves."""

    def __init__(self, workspace: Workspace, table: RunTable) -> None:
        self._workspace, self._table, self._work = workspace, table, Latest()
        with ui.dialog() as self._dialog:
            self._card = ui.card().classes("dialog comparison")

    async def open(self, names: list[str], by: str = GROUPINGS[0]) -> None:
        entries = self._table.entries
        runs = [r for e in entries for r in e.runs or [e] if {e.name, r.name} & set(names)]
        swept = [key for run in runs if run.record for key in run.record.sweep]
        swept = [key for key in swept if key not in ("seed", "search.algorithm")]
        with self._card.clear():
            with box("line"):
                label(
                    f"Comparing {len(runs)} runs"
                    if len(runs) != 1
                    else "One run. Tick more to compare them.",
                    "title grow",
                )
                menu = select(
                    "Group by",
                    dict.fromkeys([*GROUPINGS, *swept]).keys(),
                    by,
                    lambda key: self.open(names, key),
                )
                menu.style("flex: 0 0 200px")
                button("Close", self._dialog.close)
            waiting = label("Reading the episodes…", "muted")
        self._dialog.open()
        outcome = await self._work.run(self._report, names, by)
        if outcome is None:
            return
        waiting.delete()
        report, shorten = outcome.value, self._workspace.shorten
        with self._card:
            if report is not None:
                _draw(report)
            notes = [*outcome.warnings, *(report.notes if report else ())]
            Messages().show(shorten(outcome.error), map(shorten, notes))

    def _report(self, names: list[str], by: str) -> _Report:
        from gaitopt.analysis import verdict

        workspace = self._workspace
        comparison = gaitopt.compare(list(map(workspace.path, names)), by)
        tables = []
        groups: dict[str, str] = {}
        for ranking in comparison.rankings:
            if not ranking.table.empty:
                tables.append((verdict.table_caption(ranking), verdict.table_cells(ranking)))
            if not ranking.pairs.empty and ranking.table["seeds"].max() > 1:
                tables.append(
                    (
                        "Each pair. A star marks a significant difference.",
                        verdict.pair_cells(ranking),
                    )
                )
            for contender, runs in ranking.task.contenders.items():
                group = (
                    contender
                    if len(comparison.rankings) == 1
                    else f"{ranking.task.title}: {contender}"
                )
                groups |= {workspace.relative(run.folder.path): group for run in runs}
        summaries = Summaries(workspace)
        histories = {name: summaries.history(name) for name in list(groups)[: 2 * MAX_CURVES]}
        curves = charts.progress_of_runs(histories, groups)
        return _Report(comparison.verdict, comparison.notes, tables, curves)


def _draw(report: _Report) -> None:
    label(report.verdict, "message good verdict")
    with box("chart"):
        ui.echart(report.curves)
    for caption, (heads, *rows) in report.tables:
        label(caption, "muted")
        columns = [
            {"name": f"c{at}", "field": f"c{at}", "label": head, "align": "right" if at else "left"}
            for at, head in enumerate(heads)
        ]
        cells = [{f"c{at}": cell for at, cell in enumerate(row)} for row in rows]
        ui.table(columns=columns, rows=cells, row_key="c0").props("flat dense bordered hide-bottom")
