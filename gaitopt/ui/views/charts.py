"""ECharts options for a run's history. A point's third value is its episode, to click and watch."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from gaitopt.analysis.units import score_unit
from gaitopt.scoring.stage import Stage
from gaitopt.storage.bodies import BodyRecord
from gaitopt.ui.run_history import RunHistory
from gaitopt.units import Unit

Options = dict[str, Any]

BLUE, ORANGE, GREEN, GREY, INK = "#3373bf", "#ed8c21", "#2a9d6f", "#b4bcc9", "#1d2939"
_STAGE_COLOURS = {
    Stage.SCREEN: "#8792a2",
    Stage.FIXED: "#8792a2",
    Stage.CONFIRM: BLUE,
    Stage.VERIFY: ORANGE,
}
_PALETTE = (BLUE, ORANGE, GREEN, "#d1495b", "#8661c1", "#17a2b8", "#b08a00", "#5c6b7a")
# Gaits that go the wrong way would otherwise take up half of the chart.
_FLOOR = "({ min, max }) => (min < 0 && max > -min / 4 ? 0 : null)"
_TOOLTIP = """({ value: [x, y, , number], seriesId }) =>
    `${seriesId.startsWith("body") ? "body" : "candidate"} ${number}\\n` +
    `${%s}: ${+y.toPrecision(3)}\\n${%s}: ${x < 1000 ? +x.toPrecision(3) : x}`"""


def blank() -> Options:
    return {"animation": False, "series": []}


def _frame(x_name: str, y_name: str, series: list[Options]) -> Options:
    axis = {
        "type": "value",
        "nameLocation": "middle",
        "nameTextStyle": {"color": "#667085"},
        "axisLabel": {"color": "#667085", "hideOverlap": True},
        "axisLine": {"lineStyle": {"color": "#c9cfda"}},
        "splitLine": {"lineStyle": {"color": "#eceff4"}},
    }
    names = list(dict.fromkeys(each["name"] for each in series if each.get("name")))
    return blank() | {
        "textStyle": {"fontFamily": "Roboto, sans-serif"},
        "grid": {"left": 52, "right": 20, "top": 32, "bottom": 42},
        "legend": {
            "type": "scroll",
            "top": 2,
            "right": 0,
            "itemHeight": 9,
            "itemWidth": 16,
            "data": names,
        },
        # Drawn on the canvas, so that no name passes through HTML.
        "tooltip": {
            "renderMode": "richText",
            ":formatter": _TOOLTIP % (json.dumps(y_name), json.dumps(x_name)),
        },
        "xAxis": axis | {"name": x_name, "nameGap": 26},
        "yAxis": axis | {"name": y_name, "nameGap": 36, ":min": _FLOOR},
        "series": series,
    }


def _data(x: np.ndarray, y: np.ndarray, points: np.ndarray) -> list[list[float]]:
    rows = np.column_stack([x, y, points["index"], points["candidate"]])
    return list(rows[np.isfinite(rows).all(axis=1)].round(6).tolist())


def _dots(
    name: str, data: list[list[float]], colour: str, size: int, opacity: float = 1
) -> Options:
    style = {"color": colour, "opacity": opacity}
    return {
        "type": "scatter",
        "name": name,
        "data": data,
        "symbolSize": size,
        "itemStyle": style,
        "progressive": 0,
    }


def _steps(name: str, data: list[list[float]], colour: str, size: int) -> Options:
    line = {"type": "line", "step": "end", "symbol": "circle", "showAllSymbol": True, "z": 3}
    return _dots(name, data, colour, size) | line | {"lineStyle": {"color": colour, "width": 2}}


def _best_so_far(history: RunHistory, stage: Stage, unit: Unit) -> list[Any]:
    """Return a stage's records, and a last point that carries the line to the present."""
    records = history.stages[stage].records
    data: list[Any] = _data(records["evaluations"], unit.scale * records["score"], records)
    end = max(int(each.dots["evaluations"].max()) for each in history.stages.values())
    return [*data, {"value": [end, *data[-1][1:]], "symbol": "none"}]


def progress(history: RunHistory) -> Options:
    """The best score so far at each stage, over a sample of the candidates."""
    unit, series = score_unit(history.experiment.objective), []
    for stage, points in history.stages.items():
        dots, colour = points.dots, _STAGE_COLOURS[stage]
        data = _data(dots["evaluations"], unit.scale * dots["score"], dots)
        size = 9 if stage == Stage.VERIFY else 5
        series.append(_steps(stage.label, _best_so_far(history, stage, unit), colour, size + 1))
        series.append(_dots(stage.label, data, colour, size, 0.3 if stage.rank < 2 else 0.6))
    return _frame("candidates searched", unit.label("score"), series)


def progress_of_runs(histories: Mapping[str, RunHistory], groups: Mapping[str, str]) -> Options:
    """Each run's best score so far, at the stage that it searched at. A group shares a colour."""
    units = {score_unit(history.experiment.objective) for history in histories.values()}
    unit = units.pop() if len(units) == 1 else Unit()
    names, series = list(dict.fromkeys(groups.values())), []
    for run, history in histories.items():
        if history.stages:
            colour = _PALETTE[names.index(groups[run]) % len(_PALETTE)]
            data = _best_so_far(history, next(iter(history.stages)), unit)
            series.append(_steps(groups[run], data, colour, 4) | {"id": run})
    return _frame("candidates searched", unit.label("best searched score"), series)


def front(history: RunHistory, verified: np.ndarray | None = None) -> Options:
    """The candidates on two axes, with a Pareto front: `verified`, or else the searched one."""
    x, y = history.x, history.y

    def data(points: np.ndarray) -> list[list[float]]:
        shown = points["columns"] * [x.unit.scale, y.unit.scale]
        return _data(shown[:, 0], shown[:, 1], points)

    series = []
    for stage, points in history.stages.items():
        is_verified = stage == Stage.VERIFY
        size, opacity = (9, 0.9) if is_verified else (5, 0.35)
        series.append(
            _dots(stage.label, data(points.dots), _STAGE_COLOURS[stage], size, opacity)
            | {"z": 2 + 2 * is_verified}
        )
    if verified is not None and len(verified):
        line = _steps("verified front", sorted(data(verified)), GREEN, 11)
    elif history.stages:
        stage, points = next(iter(history.stages.items()))
        line = _steps(f"{stage.label} front", sorted(data(points.front)), GREEN, 7)
    else:
        return blank()
    series.append(
        line
        | {
            "step": "end" if x.sign * x.unit.scale < 0 else "start",
            "z": 5 if verified is not None else 3,
        }
    )
    if len(history.others) > 1:
        # With more objectives, the front is a surface that no line in two of them follows.
        series[-1]["lineStyle"] = {"width": 0}
    return _frame(x.label, y.label, series)


def bodies(records: list[BodyRecord], unit: Unit) -> Options:
    """Each body at its best score, in the order in which they were tried."""
    series = []
    for stage, key, size in ((Stage.SCREEN, "screened_score", 7), (Stage.VERIFY, "score", 11)):
        scored = [(at, each) for at, each in enumerate(records) if getattr(each, key) is not None]
        data = [[at + 1, unit.scale * getattr(each, key), -1, each.body] for at, each in scored]
        series.append(
            _dots(stage.label, data, _STAGE_COLOURS[stage], size, 0.8) | {"id": f"body {key}"}
        )
    return _frame("bodies tried", unit.label("score"), series)


def ring(options: Options, number: int | None, at: int = 2) -> Options:
    """Return the options with a ring round the point whose value `at` is being watched."""
    points = (point for series in options["series"] for point in series["data"])
    data = [point for point in points if isinstance(point, list) and point[at] == number][:1]
    style = {"color": "transparent", "borderColor": INK, "borderWidth": 2, "opacity": 1}
    marker = _dots("", data, INK, 17) | {"itemStyle": style, "silent": True, "z": 6}
    return options | {"series": [*options["series"], marker]} if options["series"] else options
