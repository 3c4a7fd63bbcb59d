"""Marduel's conclusions in 3.2.4, judged on one case or on all six."""

from collections.abc import Callable, Sequence

import numpy as np

from amf.studies.airfoil.plans import CORRECTIONS, LOWS
from amf.studies.airfoil.runs import Outcome
from amf.studies.findings import Conclusion

LINEAR = ("beta 1", "delta 1")


def saving(outcome: Outcome, method: str, measure: str = "high_gradients") -> float:
    own, direct = (getattr(spent, measure) for spent in outcome.overtaking(method))
    return float(direct / own) if own else float("nan")


def constant_helps(outcome: Outcome) -> bool:
    return outcome.tallies["beta 1"].gain > outcome.tallies["beta0 1"].gain


def order_helps(outcome: Outcome) -> bool:
    gains = {
        order: sum(outcome.tallies[m].gain for m in CORRECTIONS if m.endswith(order))
        for order in "12"
    }
    return gains["2"] > gains["1"]


def growth_of_low_calls(outcome: Outcome, correction: str) -> float:
    """Return the rise in low gradients per subproblem, from order 1 to order 2."""
    first, second = (
        tally.total.low_gradients / max(len(tally.history.iterations), 1)
        for tally in (outcome.tallies[f"{correction} {order}"] for order in (1, 2))
    )
    return second / first - 1 if first else float("nan")


def early_stops(outcome: Outcome) -> int:
    return sum(map(outcome.has_stopped_early, CORRECTIONS))


def of_cases(outcomes: Sequence[Outcome]) -> list[Conclusion]:
    def judged(claim: str, holds: Callable[[Outcome], bool], figure: str) -> Conclusion:
        count = sum(map(holds, outcomes))
        tally = f"It holds in {count} of {len(outcomes)} cases. " * (len(outcomes) > 1)
        return Conclusion(claim, 2 * count > len(outcomes), tally + figure)

    def shares(*methods: str) -> str:
        means = (np.mean([o.share_of_gain(method) for o in outcomes]) for method in methods)
        listed = ", ".join(f"{m} {mean:.0%}" for m, mean in zip(methods, means, strict=True))
        return f"Share of direct's gain: {listed}."

    savings = {m: np.mean([saving(outcome, m) for outcome in outcomes]) for m in LINEAR}
    growths = [np.mean([growth_of_low_calls(o, c) for o in outcomes]) for c in ("beta", "delta")]
    sequential = np.mean([saving(outcome, "sequential", "runs") for outcome in outcomes])
    return [
        judged(
            "Corrections of order 1 save gradients of the truth.",
            lambda outcome: all(saving(outcome, method) > 1 for method in LINEAR),
            "Factors: " + ", ".join(f"{m} {factor:.1f}" for m, factor in savings.items()) + ".",
        ),
        judged("Beta does better with its constant.", constant_helps, shares("beta 1", "beta0 1")),
        judged(
            "A higher order gives no better result.",
            lambda outcome: not order_helps(outcome),
            shares(*CORRECTIONS),
        ),
        judged(
            "A higher order makes each subproblem dearer.",
            lambda o: growth_of_low_calls(o, "beta") + growth_of_low_calls(o, "delta") > 0,
            f"Low gradients per subproblem: beta {growths[0]:+.0%}, delta {growths[1]:+.0%}.",
        ),
        judged(
            "Optimising the low solver and then the truth loses to direct.",
            lambda outcome: saving(outcome, "sequential", "runs") < 1,
            f"Direct needs {sequential:.1f} times its runs of the truth for the same result.",
        ),
    ]


def across_cases(outcomes: Sequence[Outcome]) -> list[Conclusion]:
    stopping = sum(early_stops(outcome) > 0 for outcome in outcomes)
    shares = {
        low: np.mean([o.share_of_gain(m) for o in outcomes if o.case.low == low for m in LINEAR])
        for low in LOWS
    }
    return [
        Conclusion(
            "Early stops are common: they strike half the cases.",
            2 * stopping >= len(outcomes),
            f"They strike {stopping} of {len(outcomes)} within our budget.",
        ),
        Conclusion(
            "The better low solver leads to the better design.",
            bool(shares["euler"] > shares["tsd"]),
            f"Share of direct's gain at order 1: TSD {shares['tsd']:.0%}, "
            f"Euler {shares['euler']:.0%}.",
        ),
    ]
