"""Which runs a model stands on, and its fit to them."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from amf.arrays import Matrix, Vector
from amf.methods.auto.runs import Runs
from amf.methods.auto.tuning import Tuning
from amf.methods.interface import Sample
from amf.models.kriging import Effort, Hyperparameters, Kriging
from amf.models.metric import Metric
from amf.models.observations import Answers, Observations
from amf.models.sites import Sites


def nearest(
    runs: Runs, centre: Sample, lengths: Vector, metric: Metric, tuning: Tuning, *, is_noisy: bool
) -> list[Sample]:
    """Return the runs that a model about `centre` stands on, the centre first."""
    size = len(centre.x)
    count = tuning.runs_per_variable * size + 10
    is_noisy |= any(rounding.is_seen for rounding in runs.roundings)
    count = min(max(count, min(3 * count, 100) * is_noisy), max(tuning.most_rows, 2 * size))
    if runs.has_gradients:
        count = min(count, _most_gradients(size, tuning))
    distances = np.linalg.norm(metric.to_z((runs.points - centre.x) / lengths), axis=1)
    order = np.argsort(distances, kind="stable")
    if len(order) > count:  # a few from farther off, or a cluster would hide the curvature
        near = count - int(tuning.far_share * count)
        far = np.geomspace(near, len(order) - 1, count - near).astype(int)
        order = np.r_[order[:near], order[np.unique(far)]]
    return [centre, *(runs.samples[k] for k in order if distances[k] > 1e-15)]


def around(
    runs: Runs, centre: Sample, places: Matrix, lengths: Vector, metric: Metric, count: int
) -> list[Sample]:
    """Return the centre, and the nearest runs to each of the places in turn."""
    distances = cdist(*(metric.to_z(each / lengths) for each in (places, runs.points)))
    ranks = distances.argsort(axis=1, kind="stable").argsort(axis=1).min(axis=0)
    chosen = (runs.samples[k] for k in np.argsort(ranks, kind="stable")[:count])
    return [centre, *(sample for sample in chosen if sample is not centre)]


def _most_gradients(size: int, tuning: Tuning) -> int:
    """Each gives a row for every variable, but no more than there are runs."""
    return max(tuning.most_rows // (size + 1), int(tuning.most_rows**0.5))


def kriging(
    runs: Runs,
    samples: Sequence[Sample],
    lows: Sequence[Sample] | None,
    frame: tuple[Vector, Metric],
    former: Sequence[Hyperparameters],
    effort: Effort,
    tuning: Tuning,
    most_noise: Vector | None = None,
    *,
    is_wary: bool,
) -> Kriging:
    """`frame` has the lengths and the metric, and `most_noise` an entry for each output."""
    both = zip(samples, lows or samples, strict=True)
    has_slopes = [all(run.output_jacobian is not None for run in pair) for pair in both]
    sloped = np.flatnonzero(has_slopes)[: _most_gradients(len(frame[0]), tuning)]
    sites = Sites(np.array([sample.x for sample in samples]), *frame, sloped)
    high, low = _answers(samples, sloped), _answers(lows, sloped) if lows else None
    observations, is_wary = [], is_wary or sites.row_count >= tuning.hopeful_rows
    for k, place in enumerate(runs.problem.output_slices.values()):
        own = high.of(place)
        rounding = runs.roundings[k].variance(np.abs(own.values).mean(axis=1))
        noise = np.inf if most_noise is None else float(most_noise[k])
        observations.append(
            Observations(own, low and low.of(place), rounding, noise, tuning.may_warp, is_wary)
        )
    return Kriging(sites, observations, former, effort)


def _answers(samples: Sequence[Sample], sloped: np.ndarray) -> Answers:
    shape = len(sloped), len(samples[0].outputs), len(samples[0].x)
    slopes = np.reshape([samples[k].output_jacobian for k in sloped], shape)
    return Answers(np.array([sample.outputs for sample in samples]), slopes)
