"""Two questions that Marduel leaves open (2002, conclusion), put to the solvers without noise."""

import math
from collections.abc import Sequence

import numpy as np

from amf.studies.airfoil import claims, prediction, setting, spread
from amf.studies.airfoil.cases import CASES
from amf.studies.airfoil.runs import Outcome, outcomes, references
from amf.studies.airfoil.searches import searched
from amf.studies.airfoil.setting import COMPROMISE, SMOOTH
from amf.studies.airfoil.tables import notes, verdicts
from amf.studies.findings import Findings, Job, Row, Table
from amf.studies.thesis_methods import SOURCE

ORDERS = ("delta 1", "delta 2")
BY_CONSTANT = {"K = 0": "beta0 1", "K = f": COMPROMISE, "delta": "delta 1"}
DEPTH = 0.9  # the share of direct's gain at which costs are compared


def order(job: Job) -> Findings:
    noisy, smooth = outcomes(job, CASES), _smooth(job, ORDERS)
    (without,) = claims.ORDER.by_draw(smooth)
    claim = spread.judged(
        "Noise costs order 2 more of the gain than it costs order 1.",
        [lead - without for lead in claims.ORDER.by_draw(noisy)],
        0.0,
        "The lead of delta 1 with noise, less its lead without, in percent of direct's gain",
    )
    leads = [
        Row(
            str(each.case),
            [
                spread.shown([claims.ORDER.figure(o) for o in noisy if o.case == each.case]),
                claims.ORDER.figure(each),
            ],
            digits=".1f",
        )
        for each in smooth
    ]
    leads.append(Row("Mean", [spread.shown(claims.ORDER.by_draw(noisy)), without], digits=".1f"))
    return Findings(
        f"{SOURCE}, 4.3",
        [
            Table(claims.ORDER.measure, ["With noise", "Without"], leads),
            _searches(smooth, dict(zip(ORDERS, ORDERS, strict=True))),
        ],
        verdicts(job, [claim]),
        notes=notes(job),
    )


def constant(job: Job) -> Findings:
    errors = prediction.errors(job)
    ratios = {
        c: [errors[c][k] / errors[c][math.inf] for k in prediction.CONSTANTS[:-1]] for c in CASES
    }
    means = np.exp(np.log(list(ratios.values())).mean(axis=0))
    columns = [f"K = {k:g} f" if k else "K = 0" for k in prediction.CONSTANTS[:-1]]
    rows = [
        Row(str(label), [spread.shown(list(draws), ".2f") for draws in by_constant])
        for label, by_constant in (*ratios.items(), ("Geometric mean", means))
    ]
    claim = spread.judged(
        "Beta with a K of the objective's own size predicts RANS better than delta does.",
        list(100 * (1 - means[prediction.CONSTANTS.index(1.0)])),
        0.0,
        "The fall in its error, in percent",
    )
    return Findings(
        f"{SOURCE}, conclusion",
        [
            Table("Beta's error over delta's, in the first trust region", columns, rows),
            _searches(_smooth(job, list(BY_CONSTANT.values())), BY_CONSTANT),
        ],
        verdicts(job, [claim]),
        notes=[
            "f is the starting objective. The errors are root mean squares over random designs, "
            "which are drawn three times. Delta is beta with an infinite K.",
            *notes(job),
        ],
    )


def _smooth(job: Job, methods: Sequence[str]) -> list[Outcome]:
    reference = references(job, CASES)
    trials = {
        case: {m: setting.trial(case, m, SMOOTH, is_quick=job.quick) for m in methods}
        for case in CASES
    }
    done = searched(job, [trial for each in trials.values() for trial in each.values()])
    return [
        Outcome(case, SMOOTH, {m: done[t] for m, t in trials[case].items()}, reference[case])
        for case in CASES
    ]


def _searches(smooth: Sequence[Outcome], methods: dict[str, str]) -> Table:
    def row(outcome: Outcome) -> Row:
        gains = [100 * outcome.share_of_gain(method) for method in methods.values()]
        reached = [outcome.at_share(method, DEPTH) for method in methods.values()]
        costs = [spent.high_gradients if spent else "not reached" for spent in reached]
        return Row(str(outcome.case), [*gains, *costs], digits=".0f")

    columns = [f"{what}, {m}" for what in ("Gain", f"Gradients to {DEPTH:.0%}") for m in methods]
    caption = "Without noise: the final gain in percent of direct's, and the RANS gradients"
    return Table(caption, columns, list(map(row, smooth)))
