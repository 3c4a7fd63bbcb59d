"""Tables 7.1 to 7.4: algorithm 9 from one start, beside methods that have no reduced model."""

from typing import Any

import numpy as np

from amf.report.history import History, open_ledger
from amf.studies.campaigns import Plan, run_campaigns
from amf.studies.cylinder import pictures
from amf.studies.cylinder.published import DRAGS, ITERATIONS, OPTIMUM, SOURCE
from amf.studies.findings import Conclusion, Findings, Job, Row, Table, Value
from amf.studies.tally import Tally

REDUCED = "POD"
RUNS = {REDUCED: 15, "direct": 30, "auto": 20}
QUICK_RUNS = 3
NEAR = 0.01  # of the least drag that any method finds
AMPLITUDE_RANGE = 6.0  # Bergmann's radius is in units of the amplitude


def iterations(job: Job) -> Findings:
    published = ITERATIONS[job.name]
    plans = [_plan(method, *published[0][:2], is_quick=job.quick) for method in RUNS]
    uncontrolled = Plan("cylinder-uncontrolled", "cylinder", _alone(0.0, 0.2, "direct", 1))
    *histories, at_rest = run_campaigns(job, [*plans, uncontrolled])
    tallies = dict(zip(RUNS, map(Tally, histories), strict=True))
    goal = (1 + NEAR) * min(tally.total.objective for tally in tallies.values())
    return Findings(
        SOURCE,
        [_iterations(histories[0], published), _comparison(tallies, goal)],
        _conclusions(tallies, goal, at_rest.objectives[0]),
        [
            pictures.vorticity(at_rest, histories[0]),
            pictures.paths(dict(zip(RUNS, histories, strict=True))),
        ],
        [
            f"Our mesh and scheme are not Bergmann's: without control his drag is {DRAGS[0]}, and "
            f"ours {at_rest.objectives[0]:.3f}. He et al. (2000) find 0.95 at an amplitude of 3 "
            "and a Strouhal number of 0.74.",
            "The runs that feed the POD model go on for a while with the controls swinging, and "
            "so cost more than those of direct and auto. Seconds count that, and the rebuilds.",
        ],
    )


def _start(amplitude: float, strouhal: float) -> dict[str, Any]:
    return {"variables.amplitude.start": amplitude, "variables.strouhal.start": strouhal}


def _alone(amplitude: float, strouhal: float, strategy: str, runs: int) -> dict[str, Any]:
    solver = {"name": "navier-stokes", "command": "amf-cylinder", "parameters": {"mesh": "coarse"}}
    return _start(amplitude, strouhal) | {
        "solvers": [solver | {"difference_step": 1e-3}],
        "method": {"strategy": strategy},
        "limits.runs": runs,
    }


def _plan(method: str, amplitude: float, strouhal: float, *, is_quick: bool) -> Plan:
    runs = QUICK_RUNS if is_quick else RUNS[method]
    keys = _start(amplitude, strouhal) | {"limits.runs": runs}
    return Plan(
        f"cylinder-{amplitude:g}-{strouhal:g}-{method.lower()}",
        "cylinder",
        keys if method == REDUCED else _alone(amplitude, strouhal, method, runs),
    )


def _model_drags(history: History) -> dict[tuple[float, ...], Any]:
    """Return each rebuilt model's drag at its own centre."""
    with open_ledger(history.root) as ledger:
        built = [ledger.record(run["run"]) for run in history.runs if run["kind"] == "rebuild"]
    return {
        (run.variables["amplitude"], run.variables["strouhal"]): run.answer.outputs["cd"]
        for run in built
        if not run.answer.error
    }


def _iterations(history: History, published: list[Any]) -> Table:
    models, start = _model_drags(history), published[0][:2]
    ours: list[list[Value]] = [[*start, history.objectives[0], models[start], None, None]]
    ours += [
        [
            *step["design"],
            step["objective"],
            models.get(tuple(step["design"])),
            step["ratio"],
            AMPLITUDE_RANGE * step["radius"],
        ]
        for step in history.iterations
    ]
    rows = [
        Row(
            str(k),
            ours[k] if k < len(ours) else [None] * 6,
            published[k] if k < len(published) else None,
        )
        for k in range(max(len(ours), len(published)))
    ]
    columns = ["amplitude", "Strouhal", "drag", "model's drag", "ratio", "radius"]
    return Table("The centre after each iteration", columns, rows, "iteration")


def _until(tally: Tally, goal: float) -> tuple[float, float]:
    spent = tally.until(goal)
    return (spent.runs, round(spent.seconds)) if spent else (np.nan, np.nan)


def _comparison(tallies: dict[str, Tally], goal: float) -> Table:
    rows = []
    for method, tally in tallies.items():
        best, total = tally.history.best, tally.total
        assert best is not None
        found = [*best.variables.values(), total.objective, total.runs, round(total.seconds)]
        theirs = [*OPTIMUM, *[None] * 4] if method == REDUCED else None
        rows.append(Row(method, [*found, *_until(tally, goal)], theirs))
    columns = ["amplitude", "Strouhal", "drag", "runs", "seconds"]
    columns += [f"runs to {goal:.3f}", f"seconds to {goal:.3f}"]
    return Table("With the POD model, and on Navier-Stokes alone", columns, rows, "method")


def _conclusions(tallies: dict[str, Tally], goal: float, uncontrolled: float) -> list[Conclusion]:
    costs = {method: _until(tally, goal) for method, tally in tallies.items()}
    best, drag = tallies[REDUCED].history.best, tallies[REDUCED].total.objective
    assert best is not None
    strouhal = best.variables["strouhal"]

    def pays(measure: int, unit: str) -> Conclusion:
        spent = {m: np.nan_to_num(cost[measure], nan=np.inf) for m, cost in costs.items()}
        listed = (f"{m} {n:.0f}" if n < np.inf else f"{m} never" for m, n in spent.items())
        is_least = spent[REDUCED] < min(spent["direct"], spent["auto"])
        evidence = f"To a drag of {goal:.3f}: {', '.join(listed)}."
        return Conclusion(f"The reduced model pays, in {unit}.", bool(is_least), evidence)

    return [
        Conclusion(
            "From any start, the drag falls by about 30% near a Strouhal number of 0.74.",
            0.6 <= strouhal <= 0.9 and drag < 0.75 * uncontrolled,
            f"It is {1 - drag / uncontrolled:.0%} below the uncontrolled one, at {strouhal:.2f}.",
        ),
        pays(0, "Navier-Stokes runs"),
        pays(1, "seconds"),
    ]
