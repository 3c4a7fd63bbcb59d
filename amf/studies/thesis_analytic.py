"""Marduel's tables 2.1 to 2.4 and 4.1, on his analytic problems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import amf
from amf.studies.analytic import PROBLEMS, AnalyticProblem
from amf.studies.findings import Conclusion, Findings, Job, Row, Table, Value
from amf.studies.thesis_methods import SOURCE, as_published

MOST_RUNS = 1000  # where Marduel's own longest run was cut off
COUNTS = ("low values", "low gradients", "high values", "high gradients")
DIFFERENCE_STEP = 0.01  # Marduel's, in the variables' own units
TIE = 0.1  # counts within this share of each other decide nothing
COST_TIE = 10  # nor do final costs within this factor
Pairs = Sequence[tuple[str, str]]  # of methods

_OURS = (
    "The radius rule and the merit function are Marduel's, with no Cauchy step to fall back on. "
    "Bounds and starts are ours, but for the quartic's start; our optimiser is SLSQP, not DONLP2."
)
_COUNTED = (
    "Counts run to each method's own stop, with exact gradients; auto is given values only. "
    "Our runs that give a gradient also give the value, and count in both rows. "
    "They include the run that checks the high model's gradient at the end."
)

# Each method's published counts, in the order of COUNTS.
PUBLISHED: dict[str, tuple[str, dict[str, tuple[int, int, int, int]]]] = {
    "2.1": (
        "hs5",
        {"direct": (0, 0, 12, 9), "beta0 1": (11578, 6325, 1000, 710), "beta 1": (95, 73, 14, 14)},
    ),
    "2.2": (
        "quartic",
        {
            "direct": (0, 0, 19, 5),
            "beta 1": (200, 190, 40, 40),
            "beta 2": (162, 70, 16, 11),
            "beta 3": (66, 34, 4, 5),
            "delta 1": (590, 406, 100, 101),
            "delta 2": (183, 76, 21, 12),
            "delta 3": (35, 28, 3, 4),
        },
    ),
    "2.3": (
        "rosenbrock",
        {
            "direct": (0, 0, 72, 27),
            "sequential": (79, 36, 41, 19),
            "beta 1": (972, 431, 61, 44),
            "beta 2": (338, 148, 16, 9),
            "beta 3": (431, 194, 21, 13),
            "delta 1": (1041, 469, 68, 49),
            "delta 2": (82, 39, 2, 3),
            "delta 3": (82, 39, 2, 3),
        },
    ),
    "2.4": (
        "hs100",
        {
            "direct": (0, 0, 64, 28),
            "sequential": (14, 12, 41, 19),
            "beta 1": (972, 431, 61, 44),
            "beta 2": (349, 156, 15, 10),
            "beta 3": (606, 227, 26, 12),
            "delta 1": (1041, 469, 68, 49),
            "delta 2": (104, 52, 5, 5),
            "delta 3": (104, 52, 5, 5),
        },
    ),
}
NOISE_METHODS = ("direct", "beta 1", "beta 2", "delta 1", "delta 2")
# The final cost and the high gradients of each of those methods.
PUBLISHED_NOISE = {
    "exact gradients": ((4.2e-11, 1.0e-10, 2.2e-11, 9.9e-11, 3.4e-14), (27, 44, 9, 49, 3)),
    "no noise": ((3.8e-4, 1.0e-6, 1.8e-5, 8.7e-7, 3.8e-4), (30, 26, 8, 28, 4)),
    "high": ((1.4e-4, 3.0e-5, 6.2, 1.7e-3, 5.9), (37, 47, 4, 21, 9)),
    "low": ((3.8e-4, 0.41, 0.41, 3.1e-2, 0.77), (30, 5, 14, 6, 8)),
    "both": ((1.4e-4, 1.2, 1.4, 0.22, 1.0), (37, 4, 6, 8, 3)),
}


@dataclass(frozen=True)
class Outcome:
    counts: tuple[int, int, int, int]
    gap: float  # of the noiseless objective
    reason: str
    centres: int

    @property
    def high(self) -> int:
        return self.counts[2]


def _solve(problem: AnalyticProblem, method: str, *, gradients: bool, **options: Any) -> Outcome:
    settings = as_published(method)
    centres: set[bytes] = set()
    result = amf.minimize(
        **problem.arguments(gradients=gradients and method != "auto"),
        method=settings.pop("strategy"),
        options={**settings, "runs": MOST_RUNS, **options},
        callback=lambda x: centres.add(x.tobytes()),
    )
    runs, slopes = result.runs, result.gradient_runs
    gap = abs(float(PROBLEMS[problem.name].high(result.x)[0]) - problem.minimum)
    counts = (runs["low"], slopes["low"], runs["high"], slopes["high"])
    return Outcome(counts, gap, result.reason, 1 + len(centres))


def counts(job: Job) -> Findings:
    name, published = PUBLISHED[job.name]
    ours = {}
    for method in (*published, "auto"):
        job.progress(method)
        ours[method] = _solve(PROBLEMS[name], method, gradients=True)
    rows = [
        Row(
            label,
            [run.counts[k] for run in ours.values()],
            [*(c[k] for c in published.values()), None],
        )
        for k, label in enumerate(COUNTS)
    ]
    rows.append(
        Row("distance from the least cost", [run.gap for run in ours.values()], digits=".1e")
    )
    rows.append(Row("stop", [run.reason for run in ours.values()]))
    notes = [_OURS, _COUNTED, "beta has the constant 1000, and beta0 has none."]
    if job.name == "2.4":
        notes.append(
            "The published first-order columns repeat those of table 2.3 digit for digit, as do "
            "the sequential high counts: they are probably a copying slip."
        )
    table = Table(f"Calls to each model on {name}", list(ours), rows)
    return Findings(
        f"{SOURCE}, table {job.name}", [table], _conclusions(job.name, ours), notes=notes
    )


def _conclusions(table: str, ours: Mapping[str, Outcome]) -> list[Conclusion]:
    """Judge each claim on the problems for which Marduel made it."""

    def ratios(pairs: Pairs) -> list[float]:
        return [ours[a].high / ours[b].high for a, b in pairs]

    def evidence(pairs: Pairs) -> str:
        listed = "; ".join(f"{a} {ours[a].high}, {b} {ours[b].high}" for a, b in pairs)
        return f"High runs: {listed}."

    def fewer(claim: str, *pairs: tuple[str, str]) -> Conclusion:
        worst = max(ratios(pairs))
        return Conclusion(claim, None if abs(worst - 1) <= TIE else worst < 1, evidence(pairs))

    if table == "2.1":
        return [
            fewer("The constant makes beta much cheaper.", ("beta 1", "beta0 1")),
            fewer("Even so, direct optimisation is cheaper here.", ("direct", "beta 1")),
        ]
    second = fewer("Order 2 is cheaper than order 1.", ("beta 2", "beta 1"), ("delta 2", "delta 1"))
    cubic = ("beta 3", "beta 2"), ("delta 3", "delta 2")
    if table == "2.2":
        return [
            second,
            fewer("At order 1, beta is cheaper than delta.", ("beta 1", "delta 1")),
            fewer("Order 3 is cheaper than order 2.", *cubic),
            fewer("The cubic delta beats direct optimisation.", ("delta 3", "direct")),
        ]
    rivals = {"direct": "direct optimisation"}
    if table == "2.3":
        rivals["sequential"] = "optimising one model after the other"
    return [
        second,
        Conclusion(
            "Order 3 brings no further gain.", min(ratios(cubic)) >= 1 - TIE, evidence(cubic)
        ),
        *(
            fewer(f"At order 2, AMF beats {words}.", ("beta 2", rival), ("delta 2", rival))
            for rival, words in rivals.items()
        ),
    ]


def noise(job: Job) -> Findings:
    clean, methods = PROBLEMS["rosenbrock"], (*NOISE_METHODS, "auto")
    lowest, highest = clean.bounds[0]
    problems = {"exact gradients": clean, "no noise": clean}
    problems |= {
        "high": clean.with_noise("high"),
        "low": clean.with_noise("low"),
        "both": clean.with_noise("both"),
    }
    ours: dict[str, dict[str, Outcome]] = {}
    for case, problem in problems.items():
        job.progress(case)
        options = {
            "gradients": case == "exact gradients",
            "difference_step": DIFFERENCE_STEP / (highest - lowest),
        }
        ours[case] = {method: _solve(problem, method, **options) for method in methods}  # type: ignore[arg-type]

    def table(caption: str, value: Any, published: int | None, digits: str = ".1e") -> Table:
        def theirs(case: str) -> Sequence[Value] | None:
            return None if published is None else [*PUBLISHED_NOISE[case][published], None]

        labels = {
            case: case if case in ("exact gradients", "no noise") else f"noise on {case}"
            for case in ours
        }
        rows = [
            Row(labels[case], [value(m, run) for m, run in runs.items()], theirs(case), digits)
            for case, runs in ours.items()
        ]
        return Table(caption, methods, rows)

    return Findings(
        f"{SOURCE}, table 4.1",
        [
            table("Final cost, without the noise", lambda _, run: run.gap, 0),
            table(
                "High gradients, one per accepted design",
                lambda m, run: 0 if m == "auto" else run.centres,
                1,
            ),
            table("High runs, finite differences included", lambda _, run: run.high, None),
        ],
        _noise_conclusions(ours),
        notes=[
            _OURS,
            "The noise has Marduel's formula and our amplitude, 1e-3. Differences are forward, "
            "at his step of 0.01. His cost with no noise, 3.8e-4, is where central differences "
            "at that step vanish, so his were probably central here, and better than ours.",
            "auto is given values only, in every row.",
        ],
    )


def _noise_conclusions(ours: Mapping[str, Mapping[str, Outcome]]) -> list[Conclusion]:
    def worst(case: str, methods: Sequence[str] = NOISE_METHODS[1:]) -> float:
        return max(ours[case][method].gap for method in methods)

    def worse(claim: str, labels: tuple[str, str], gaps: tuple[float, float]) -> Conclusion:
        evidence = f"Worst final cost: {labels[0]} {gaps[0]:.1e}, {labels[1]} {gaps[1]:.1e}."
        is_tied = max(gaps) <= COST_TIE * min(gaps)
        return Conclusion(claim, None if is_tied else gaps[0] > gaps[1], evidence)

    orders = (worst("high", ("beta 2", "delta 2")), worst("high", ("beta 1", "delta 1")))
    return [
        worse(
            "Finite differences alone spoil the final cost.",
            ("differences", "exact"),
            (worst("no noise"), worst("exact gradients")),
        ),
        worse(
            "Noise on the high model spoils the AMF's final cost.",
            ("noisy", "clean"),
            (worst("high"), worst("no noise")),
        ),
        worse(
            "Noise on the low model stops the AMF early.",
            ("noisy", "clean"),
            (worst("low"), worst("no noise")),
        ),
        worse(
            "With noise on both, the AMF ends worse than direct optimisation.",
            ("AMF", "direct"),
            (worst("both"), worst("both", ("direct",))),
        ),
        worse("Under noise, order 2 does worse than order 1.", ("order 2", "order 1"), orders),
    ]
