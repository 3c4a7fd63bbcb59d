"""Where the runs lie about a centre, and the parts of the covariance that this alone fixes.

Each part is a function of inner products and distances in the metric. So a gradient's component
across the span of the sites is independent of all else, and every such component has the same small
covariance. The work therefore grows only in proportion to the number of variables.
"""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from amf.arrays import Matrix, Vector
from amf.models.frame import Frame

POLYNOMIAL_DEGREES = np.array([1, 2, 3, 4])  # the first parts; the bowl and the rough part follow
LONE_LENGTH = 0.1  # the unit of distance while there is one run


class Sites:
    """The centre is the first of `points`, and those in `sloped` have gradients.

    The data have a *row* for each other run's value less the centre's, and then one for each
    gradient's component along each vector of `span`.
    """

    def __init__(self, points: Matrix, frame: Frame, sloped: np.ndarray | None = None) -> None:
        self.centre, self.frame, self.metric = points[0], frame, frame.metric
        self.sloped = np.zeros(0, dtype=int) if sloped is None else sloped
        self._sloped_lengths = frame.local_lengths(points[self.sloped, None], self.centre)
        offsets = frame.offsets(points[1:], self.centre)
        self.length, self.metric_length = (
            float(np.median(np.linalg.norm(each, axis=1))) if len(each) else LONE_LENGTH
            for each in (offsets, self.metric.to_z(offsets))
        )
        self.u, self.z = self.coordinates(points[1:])
        self.distances = np.linalg.norm(self.z, axis=1)
        self.reach = 2 * self.distances.max(initial=1.0)
        self.sloped_z = self.coordinates(points[self.sloped])[1]
        self.span = np.linalg.qr(self.z.T)[0].T if len(self.sloped) else self.z[:0]
        self.row_count = len(self.z) + len(self.sloped) * len(self.span)

    def coordinates(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """Return the offsets u in lengths and z in the metric, each over its median size."""
        offsets = self.frame.offsets(points, self.centre)
        return offsets / self.length, self.metric.to_z(offsets) / self.metric_length

    def by_z(self, by_x: np.ndarray) -> np.ndarray:
        """Convert gradients, which are by sloped run, entry and variable."""
        return self.metric.from_z(by_x * self._sloped_lengths) * self.metric_length

    def arranged(self, values: Matrix, slopes: np.ndarray) -> tuple[Matrix, Matrix]:
        """Return the rows of the data, and for each gradient what is left across the span.

        `values` is by run and entry, and `slopes` by sloped run, entry and variable.
        """
        by_z = self.by_z(slopes)
        along = by_z @ self.span.T
        rows = [values[1:] - values[0], along.transpose(0, 2, 1).reshape(-1, values.shape[1])]
        across = by_z - along @ self.span
        return np.vstack(rows), across.reshape(len(slopes), values.shape[1] * len(self.centre))

    def roughness(self, distances: Vector) -> Vector:
        """Return one minus Matérn's 3/2 correlation, scaled to a cubic term of unit size."""
        t = distances / self.reach
        return np.asarray(self.reach**3 * (-np.expm1(-t) - t * np.exp(-t)))

    def stiffness(self, distances: Vector) -> Vector:
        """Return the slope of the roughness, over the distance."""
        return np.asarray(self.reach * np.exp(-distances / self.reach))

    def own(self, z: Matrix) -> Matrix:
        """Return each part's variance at the offsets `z`."""
        squares = (z * z).sum(axis=1)
        rough = 2 * self.roughness(np.sqrt(squares))
        return np.vstack([squares ** POLYNOMIAL_DEGREES[:, None], squares**2, rough])

    def between(self, z: Matrix, others: Matrix) -> np.ndarray:
        """Return each part's covariance of the values at two sets of offsets."""
        distances = np.linalg.norm(z, axis=1), np.linalg.norm(others, axis=1)
        parts = np.empty((len(POLYNOMIAL_DEGREES) + 2, len(z), len(others)))
        parts[0] = z @ others.T
        for k in range(1, len(POLYNOMIAL_DEGREES)):
            np.multiply(parts[k - 1], parts[0], out=parts[k])
        parts[-2] = np.outer(*distances) ** 2
        np.add.outer(*map(self.roughness, distances), out=parts[-1])
        parts[-1] -= self.roughness(cdist(z, others))
        return parts

    def with_rows(self, z: Matrix) -> np.ndarray:
        """Return each part's covariance of the values at `z` with the rows."""
        values = self.between(z, self.z)
        if not len(self.sloped):
            return values
        distances = np.linalg.norm(z, axis=1)
        # The covariance with the gradient at a site lies in the plane of z and that site.
        by_own, by_site = self.across_span(z), np.zeros((len(values), len(z), len(self.sloped)))
        by_site[-2] = 2 * distances[:, None] ** 2
        by_site[-1] = self.stiffness(np.linalg.norm(self.sloped_z, axis=1)) - by_own[-1]
        slopes = by_own[..., None] * (z @ self.span.T)[:, None]
        slopes[-2:] += by_site[-2:, ..., None] * (self.sloped_z @ self.span.T)
        slopes = slopes.reshape(len(values), len(z), self.row_count - len(self.z))
        return np.concatenate([values, slopes], axis=2)

    def across_span(self, z: Matrix) -> np.ndarray:
        """Return each part's covariance of slopes across the span, at `z` and the sloped runs."""
        inner = z @ self.sloped_z.T
        polynomial = POLYNOMIAL_DEGREES[:, None, None] * _powers(inner)[:-1]
        return np.concatenate([polynomial, [0 * inner, self.stiffness(cdist(z, self.sloped_z))]])

    @cached_property
    def among_rows(self) -> np.ndarray:
        """Each part's covariance of the rows with each other."""
        top, count = self.with_rows(self.z), len(self.z)
        if self.row_count == count:
            return top
        parts = np.empty((len(top), self.row_count, self.row_count))
        parts[:, :count] = top
        parts[:, count:, :count] = top[:, :, count:].transpose(0, 2, 1)
        parts[:, count:, count:] = self._among_slopes().reshape(
            len(top), self.row_count - count, -1
        )
        return parts

    def _among_slopes(self) -> np.ndarray:
        """The axes are part, run, component, run and component."""
        z, degrees = self.sloped_z @ self.span.T, POLYNOMIAL_DEGREES[1:]
        isotropic = self.across_span(self.sloped_z)
        parts = np.zeros((len(isotropic), *z.shape, *z.shape))
        bends = (degrees * (degrees - 1))[:, None, None] * _powers(z @ z.T)[:-2]
        parts[1:-2] = bends[:, :, None, :, None] * np.einsum("ja,ib->iajb", z, z)
        parts[-2] = 4 * np.multiply.outer(z, z)
        apart, distances = z[:, None] - z, cdist(z, z)
        decay = np.exp(-distances / self.reach) / np.where(distances, distances, 1.0)
        parts[-1] = -np.einsum("ija,ijb->iajb", decay[..., None] * apart, apart)
        np.einsum("piaja->paij", parts)[:] += isotropic[:, None]
        return parts


def _powers(inner: Matrix) -> np.ndarray:
    """Return the powers from 0 to the highest degree."""
    powers = np.empty((1 + len(POLYNOMIAL_DEGREES), *inner.shape))
    powers[0], powers[1:] = 1.0, inner
    return np.multiply.accumulate(powers, out=powers)
