"""One figure from each draw of the noise, and the verdict that their spread allows."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, geometric_mean

from amf.studies.findings import Conclusion

RULE = (
    "Each claim gives one figure in each of three draws of the noise, shown as their mean, with "
    "the least and the greatest in brackets. The claim is undecided unless that mean is farther "
    "from its line than the draws are from each other."
)


def mean(figures: Iterable[float], *, of_ratios: bool = False) -> float:
    """NaN stands for a figure that is set aside. Marduel's means of ratios are geometric."""
    kept = [figure for figure in figures if not math.isnan(figure)]
    return (geometric_mean if of_ratios else fmean)(kept) if kept else math.nan


def shown(figures: Sequence[float], digits: str = ".1f") -> str:
    kept = [figure for figure in figures if not math.isnan(figure)]
    if len(set(kept)) < 2:
        return format(kept[0], digits) if kept else ""
    return f"{fmean(kept):{digits}} ({min(kept):{digits}} to {max(kept):{digits}})"


def judged(claim: str, figures: Sequence[float], line: float, measure: str) -> Conclusion:
    """The claim is that the figures stand above the line."""
    if any(map(math.isnan, figures)):
        return Conclusion(claim, None, "Early stops leave a draw with no figure.", is_tested=False)
    lead, spread = fmean(figures) - line, max(figures) - min(figures)
    verdict = bool(lead > 0) if abs(lead) > spread else None
    return Conclusion(claim, verdict, f"{measure}: {shown(figures)}; the line is {line:g}.")
