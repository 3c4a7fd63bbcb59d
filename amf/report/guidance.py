"""What each cheap solver did for a search by `auto`, from the events of its iterations."""

from collections.abc import Sequence
from typing import TypedDict

from amf.report.history import Event, History

_BETTER = 1.05  # a smaller advantage would be shown as 1.0


class Guidance(TypedDict):
    guided: int  # iterations
    advantage: float | None  # the error in predicting the truth without it, over that with it


def guidance(
    strategy: str, solvers: Sequence[str], iterations: Sequence[Event]
) -> dict[str, Guidance]:
    """Return nothing where it is not known: older releases' events do not tell."""
    if strategy != "auto" or not all("guide" in event for event in iterations):
        return {}
    latest = {name: ratio for event in iterations for name, ratio in event["advantages"].items()}
    guides = [event["guide"] for event in iterations]
    return {
        name: Guidance(guided=guides.count(name), advantage=latest.get(name))
        for name in solvers[:-1]
    }


def sentences(history: History) -> list[str]:
    campaign, iterations = history.campaign, history.iterations
    found = guidance(campaign["strategy"], campaign["solvers"], iterations) if iterations else {}
    return [
        f"Low-fidelity solver {name} {_use(each['guided'], len(iterations))}; "
        f"{_worth(each['advantage'])}."
        for name, each in found.items()
    ]


def _use(guided: int, iterations: int) -> str:
    if not guided:
        return "was not used for any step"
    return f"guided {guided} of {iterations} iteration{'s' * (iterations != 1)}"


def _worth(advantage: float | None) -> str:
    if advantage is None:
        return "its advantage was not measured"
    if advantage < _BETTER:
        return "the model is no more accurate with it"
    return f"with it the model is {advantage:,.{int(advantage < 10)}f} times as accurate"
