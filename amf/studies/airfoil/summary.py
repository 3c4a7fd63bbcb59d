"""Table 3.13, and what `auto` saves over the six cases."""

from collections.abc import Sequence

import numpy as np

from amf.studies.airfoil import claims, pictures, plans
from amf.studies.airfoil.published import MEAN_SAVINGS, PUBLISHED
from amf.studies.airfoil.runs import SHARE_OF_GAIN, Outcome, outcomes
from amf.studies.airfoil.tables import notes, verdicts
from amf.studies.findings import Findings, Job, Row, Table, Value
from amf.studies.thesis_methods import SOURCE

SHARES = (0.9, SHARE_OF_GAIN)


def summary(job: Job) -> Findings:
    three_levels = [plans.Case(problem, plans.BOTH_LOWS) for problem in plans.EXAMPLES]
    every = outcomes(job, [*plans.CASES, *three_levels * (not job.quick)])
    six = every[: len(plans.CASES)]
    columns = ["early stops", "beta > beta0", "order helps", "low calls by order, beta/delta"]
    columns += [f"{method}: gradients/time/result" for method in claims.LINEAR]
    columns += ["auto: runs/time/result"]
    rows = [
        Row(str(outcome.case), _trends(outcome), [*published.summary, None])
        for outcome, published in zip(six, PUBLISHED, strict=True)
    ]
    means = [float(np.mean([claims.saving(o, method) for o in six])) for method in MEAN_SAVINGS]
    gaps = [None] * 4
    rows.append(Row("mean", [*gaps, *means, None], [*gaps, *MEAN_SAVINGS.values(), None], ".1f"))
    return Findings(
        SOURCE,
        [
            Table("Trends, and the factors saved against direct", columns, rows),
            *(_savings_of_auto(every, share) for share in SHARES),
        ],
        verdicts(job, [*claims.of_cases(six), *claims.across_cases(six)]),
        [pictures.progress(six, ("direct", "beta 1", "delta 1", "sequential", "auto"))],
        ["Early stops: ++ for none, +- for some, -- for most of the corrections.", *notes(job)],
    )


def _trends(outcome: Outcome) -> list[Value]:
    def saved(method: str, measure: str) -> str:
        calls, time = (claims.saving(outcome, method, each) for each in (measure, "seconds"))
        return (
            f"{calls:.1f}/{time:.1f}/{outcome.shown(outcome.tallies[method].total.objective):.3g}"
        )

    stops = claims.early_stops(outcome)
    return [
        "++" if not stops else "+-" if 2 * stops <= len(plans.CORRECTIONS) else "--",
        "+" if claims.constant_helps(outcome) else "-",
        "+" if claims.order_helps(outcome) else "-",
        "/".join(f"{claims.growth_of_low_calls(outcome, c):+.0%}" for c in ("beta", "delta")),
        *(saved(method, "high_gradients") for method in claims.LINEAR),
        saved("auto", "runs"),
    ]


def _savings_of_auto(every: Sequence[Outcome], share: float) -> Table:
    rows, factors = [], []
    for outcome in every:
        goal = share * outcome.tallies["direct"].gain
        direct, auto = (outcome.tallies[m].until_gain(goal) for m in ("direct", "auto"))
        assert direct is not None
        saved = [direct.runs / auto.runs, direct.seconds / auto.seconds] if auto else [np.nan] * 2
        factors.append(saved)
        runs: list[Value] = [direct.runs, auto and auto.runs, saved[0]]
        times: list[Value] = [round(direct.seconds), auto and round(auto.seconds), saved[1]]
        end = f"{outcome.share_of_gain('auto'):.1%}, {outcome.tallies['auto'].history.state()[0]}"
        end = end.removeprefix("nan%, ")
        rows.append(Row(str(outcome.case), [*runs, *times, end], digits=".1f"))
    count = len(plans.CASES)
    in_runs, in_time = np.exp(np.log(factors[:count]).mean(axis=0))
    mean = Row("geometric mean", [None, None, in_runs, None, None, in_time, None], digits=".1f")
    return Table(
        f"RANS runs and seconds until {share:.0%} of direct's final gain",
        ["direct", "auto", "factor", "direct, s", "auto, s", "factor, s", "auto's gain and stop"],
        [*rows[:count], mean, *rows[count:]],
    )
