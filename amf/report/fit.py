"""What the result says of a fit, as rows of text for the terminal and the page alike."""

from typing import NamedTuple

from amf.report import summary
from amf.report.history import History
from amf.report.summary import Comparison, Grid, counted, number

MOST_CORRELATED = 12  # variables in a table
STRONG = 0.95


class Fitted(NamedTuple):
    name: str
    value: str
    error: str
    share: str  # of the value
    remark: str


def fitted(history: History) -> list[Fitted]:
    """Return a row for each entry of the best design; none unless a fit has ended."""
    if not (fit := history.result.get("fit")) or not history.best:
        return []
    values, discrete = summary.flat(history.result["variables"]), history.campaign["discrete"]
    reasons = dict.fromkeys(fit["held"], "held by a bound or a constraint")
    for group in fit["unidentified"]:
        for name in group:
            others = ", ".join(other for other in group[:6] if other != name)
            reasons[name] = f"cannot be told apart from {others}" if others else "not determined"
    sides = (history.campaign[key] for key in ("labels", "lower", "upper"))
    for name, lower, upper, is_discrete in zip(*sides, discrete, strict=True):
        if is_discrete or (lower is not None and lower == upper):
            reasons[name] = "discrete" if is_discrete else "fixed"
    return [
        Fitted(name, number(values[name]), "", "", reasons.get(name, "no error is known"))
        if error is None
        else Fitted(name, number(values[name]), number(error, 2), _share(error, values[name]), "")
        for name, error in summary.flat(fit["errors"]).items()
    ]


def _share(error: float, value: float) -> str:
    return f"{float(f'{100 * error / abs(value):.2g}'):g}%" if value else ""


def with_errors(rows: list[Comparison], history: History) -> list[Comparison]:
    """Add to each variable's row its error, or why it has none."""
    said = {row.name: f"+/- {row.error}" if row.error else row.remark for row in fitted(history)}
    return [
        row._replace(remark=", ".join(dict.fromkeys(filter(None, (row.remark, said[row.name])))))
        if row.name in said and not (row.remark and said[row.name].startswith("held"))
        else row
        for row in rows
    ]


def goodness(history: History) -> str:
    fit = history.result.get("fit")
    if not fit or fit["reduced_chi2"] is None:
        return ""
    return (
        f"Reduced chi-square: {number(fit['reduced_chi2'], 3)}, from "
        f"{counted(fit['points'], 'point')} and {counted(fit['degrees_of_freedom'], 'degree')} of "
        "freedom. The errors are one standard deviation, scaled by it."
    )


def correlations(history: History) -> Grid | None:
    """Of many variables, the table has those with the strongest."""
    table = history.result["fit"]["correlations"] or {}
    known = [name for name, row in table.items() if row[name] is not None]
    if len(known) < 2:
        return None
    strongest = {a: max((abs(table[a][b]), b) for b in known if b != a) for a in known}
    shown = sorted(known, key=lambda name: -strongest[name][0])[:MOST_CORRELATED]
    shown.sort(key=known.index)
    rows = [
        (
            [a, *(f"{round(table[a][b], 3) + 0.0:.3f}" for b in shown)],
            f"moves with {strongest[a][1]}" * (strongest[a][0] >= STRONG),
        )
        for a in shown
    ]
    return Grid(["Correlation", *shown], rows)
