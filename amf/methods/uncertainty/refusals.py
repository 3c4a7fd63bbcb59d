"""The problems with statistics that `auto` cannot serve."""

from amf.analysis.uncertainty.measures import measures_of
from amf.methods.settings import MethodSettings
from amf.problem.formulation import Formulation
from amf.problem.statistics import LEAST_CHANCE

MOST_INPUTS = 60


def refusal(formulation: Formulation, settings: MethodSettings) -> str | None:
    first = next(iter(formulation.statistics))
    for applies, what in (
        (len(formulation.objectives) > 1, "a list of objectives"),
        (formulation.residuals, "a fit"),
        (settings.starts > 1, "method.starts"),
    ):
        if applies:
            return f"a statistic such as {first} cannot be combined with {what}"
    if (count := len(formulation.uncertainty.joint_space.free)) > MOST_INPUTS:
        return (
            f"with statistics it takes at most {MOST_INPUTS} variables and uncertain inputs in "
            f"all, and there are {count:,}"
        )
    for name, measure in measures_of(formulation).items():
        level = measure.level
        if measure.kind != "probability" or level is None:
            continue
        if not level < 1:
            return f"the limit on {name} always holds: a chance is from 0 to 1, and 1% is 0.01"
        if level < LEAST_CHANCE * (1 - 1e-6):
            return (
                f"the limit on {name} allows a chance of failure of {level + 0.0:.3g}, and runs "
                f"cannot settle less than {LEAST_CHANCE:g}. A chance is from 0 to 1"
            )
    return None
