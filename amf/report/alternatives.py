"""Answers beside the best design: a trade-off's front, other optima, and each case."""

from typing import Any

from amf.report.history import History
from amf.report.summary import Grid, flat, number


def front(history: History, most_columns: int) -> Grid | None:
    """The rows are in order of the first objective."""
    if not (points := history.result.get("front")):
        return None
    values = [point["objectives"] for point in points]
    remarks = ["knee" * (point["run"] == history.best_run) for point in points]
    return _designs(history.campaign["objectives"], values, points, remarks, most_columns)


def optima(history: History, most_columns: int) -> Grid | None:
    if len(points := history.result.get("optima", [])) < 2:
        return None
    values = [[point["objective"]] for point in points]
    remarks = ["best" * (point["run"] == history.best_run) for point in points]
    return _designs([history.campaign["objective"]], values, points, remarks, most_columns)


def _designs(
    objectives: list[str],
    values: list[list[float]],
    points: list[dict[str, Any]],
    remarks: list[str],
    most_columns: int,
) -> Grid:
    labels = [label for label in flat(points[0]["variables"]) if label not in objectives]
    rows = []
    for own, point, remark in zip(values, points, remarks, strict=True):
        entries = map(flat(point["variables"]).get, labels[:most_columns])
        rows.append(([str(point["run"]), *map(number, [*own, *entries])], remark))
    return Grid(["run", *objectives, *labels[:most_columns]], rows, len(labels[most_columns:]))


def cases(history: History, most_columns: int) -> Grid | None:
    """Give each case's own variables and its outputs, at the start and at the best design."""
    names = history.campaign.get("cases")
    if not (names and history.start and history.best):
        return None
    designs = {
        when: flat(record.variables)
        | {name: value for name, value in record.answer.outputs.items() if isinstance(value, float)}
        for when, record in (("start", history.start), ("best", history.best))
    }
    own = [name.partition(".") for name in designs["start"]]
    heads = list(dict.fromkeys(plain for case, _, plain in own if case in names and plain))
    rows = [
        (
            [case, when, *(number(design.get(f"{case}.{head}")) for head in heads[:most_columns])],
            history.folders.get(case, "") * (when == "best"),
        )
        for case in names
        for when, design in designs.items()
    ]
    return Grid(["case", "design", *heads[:most_columns]], rows, len(heads[most_columns:]))
