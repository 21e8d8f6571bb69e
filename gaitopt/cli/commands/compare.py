"""The `gaitopt compare` command."""

from pathlib import Path
from typing import Annotated

from gaitopt.activity import activity
from gaitopt.cli.options import argument, option
from gaitopt.cli.output import JsonFlag, print_columns, print_json, print_stderr


def compare(
    folders: Annotated[list[Path], argument("DIR...", "Runs or studies.")],
    out: Annotated[Path | None, option("FILE", "Write the report, as one HTML page.")] = None,
    by: Annotated[
        list[str], option("KEY", "The key to rank, such as gait.controller or name. Repeatable.")
    ] = ["algorithm"],  # noqa: B006
    budget: Annotated[
        float | None, option("N", "Judge each run when it had spent this much.")
    ] = None,
    target: Annotated[
        float | None, option("SCORE", "Report the cost of this score. SI: 0.1 is 10 cm/s.")
    ] = None,
    cost: Annotated[
        str,
        option("UNIT", "What is spent: evaluations or cpu_s.", lambda: ["evaluations", "cpu_s"]),
    ] = "evaluations",
    fidelity: Annotated[str | None, option("NAME", "Judge by screen or confirm scores.")] = None,
    metric: Annotated[
        str | None, option("NAME", "Rank the winners by robust, or a metric such as power_w.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Write a report on one run or many, and rank algorithms.

    \b
    Examples:
      gaitopt compare runs/snake --out report.html
      gaitopt compare runs/algorithms --budget 200
      gaitopt compare runs/algorithms --metric robust
    """
    with activity("Reading and comparing the runs"):
        from gaitopt.analysis import comparison, verdict

        page = None if out is None else comparison.page_path(out)
        result = comparison.compare(
            folders, by, budget=budget, target=target, cost=cost, fidelity=fidelity, metric=metric
        )
    if not json:
        print(result)
        for ranking in result.rankings:
            if verdict.has_table(ranking):
                print(f"\n{verdict.table_caption(ranking)}")
                print_columns(verdict.table_cells(ranking))
    if page is not None:
        with activity("Writing the report"):
            result.save(page)
        print_stderr(f"Wrote {page}")
    if json:
        tables = {name: getattr(result, name).to_dict("records") for name in ("table", "pairs")}
        print_json({"verdict": result.verdict, "notes": result.notes, **tables, "report": page})
