"""Newton steps for all spins at once, which `mle`, `bayes` and `sparse` share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from femtrade import Transitions
from femtrade.inference import require_memory

Array = NDArray[Any]

# Covariances of spins are ratios of whole numbers: an eigenvalue is well above this, or is zero.
_NULL = 1e-11


class Axes:
    """Coordinates in which the regressors are uncorrelated: their principal axes.

    With an external field the regressors are centred, and a last coordinate holds the mean of H.
    Directions that the data cannot see are left out, which gives the minimum-norm solution.
    """

    def __init__(self, data: Transitions, external_field: bool) -> None:
        # About a dozen arrays of a value for each spin and sample are alive in a step.
        require_memory(
            100 * data.size * data.length + 50 * data.regressors**2,
            f"a second-order fit of {data.size:,} spins on {data.length:,} samples",
            "The fem estimator needs far less.",
        )
        self.data = data
        data.inverse_covariance  # noqa: B018 (it names any linearly dependent series)
        self._orient(data.covariance, data.mean, data.length, external_field, float)

    def _orient(
        self, covariance: Array, mean: Array, length: int, external_field: bool, dtype: type
    ) -> None:
        moments = covariance + (0 if external_field else np.outer(mean, mean))
        values, vectors = np.linalg.eigh(moments)
        seen = values > _NULL * max(values[-1], 1)
        self.count = int(seen.sum())
        """How many coordinates are couplings."""
        spectrum = length * np.append(values[seen], np.ones(int(external_field)))
        self.spectrum: Array = spectrum.astype(dtype)
        """Σ_t of each coordinate's regressor, squared."""
        self.origin = mean * external_field
        """What is taken from the regressors to centre them."""
        self.to_weights: Array = np.zeros((len(spectrum), len(mean) + 1), dtype)
        self.to_weights[: self.count, :-1] = vectors[:, seen].T
        if external_field:
            self.to_weights[:, -1] = np.append(-mean @ vectors[:, seen], 1)

    def local_fields(self, coordinates: Array) -> Array:
        return self.data.local_fields(coordinates @ self.to_weights)

    def correlate(self, values: Array) -> Array:
        return self.data.correlate(values) @ self.to_weights.T

    def solve(
        self, gradient: Array, curvature: Array, penalty: Array, tolerance: float
    ) -> tuple[Array, Array]:
        """For each row, the step that solves (Xᵀ diag(curvature) X + penalty) step = gradient.

        Conjugate gradients need only products with the spins, never the matrix. They stop when the
        residual has shrunk by `tolerance`. Returns the step, and the change in H that it makes.
        """
        tiny = max(float(np.finfo(gradient.dtype).tiny), 1e-100)
        diagonal = curvature.mean(axis=1, keepdims=True) * self.spectrum + penalty + tiny
        penalty = np.broadcast_to(penalty, gradient.shape)
        step, residual = np.zeros_like(gradient), gradient.copy()
        direction, change = residual / diagonal, np.zeros_like(curvature)
        size = dot(residual, direction)
        enough = tolerance**2 * size
        # Where the curvature is this even, the first step is sure to be enough (Kantorovich).
        low, high = curvature.min(axis=1), curvature.max(axis=1)
        uneven, going = high - low > 2 * tolerance * np.sqrt(low * high), size > enough
        for _ in range(2 * len(self.spectrum) + 10):
            if not going.any():
                break
            rows = _rows(going)
            moving = direction[rows]
            local = self.local_fields(moving)
            weighted, held = local * curvature[rows], penalty[rows] * moving
            bend = np.maximum(dot(local, weighted) + dot(moving, held), np.finfo(size.dtype).tiny)
            length = (size[rows] / bend)[:, None]
            step[rows] += length * moving
            local *= length
            change[rows] += local
            kept, going = _rows(uneven[rows]), going & uneven
            if not going.any():
                break
            rows = _rows(going)
            residual[rows] -= length[kept] * (self.correlate(weighted[kept]) + held[kept])
            scaled = residual[rows] / diagonal[rows]
            smaller = dot(residual[rows], scaled)
            direction[rows] = scaled + (smaller / size[rows])[:, None] * moving[kept]
            size[rows] = smaller
            going &= size > enough
        return step, change


def _rows(mask: Array) -> slice | Array:
    """An index of the marked rows, which copies nothing if all are marked."""
    return slice(None) if mask.all() else np.flatnonzero(mask)


def dot(left: Array, right: Array) -> Array:
    """The scalar product of each pair of rows."""
    return np.einsum("ij,ij->i", left, right)
