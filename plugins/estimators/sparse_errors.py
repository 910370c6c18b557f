"""The errors and probabilities of `sparse`, from each spin's own Hessian.

The mean form that finds the couplings is too sure of a strong edge, and of which of two similar
series is the cause.
"""

from collections.abc import Callable

import numpy as np

from femtrade.inference import task

from .newton import Array
from .posterior_beliefs import Beliefs
from .sparse_prior import Posterior

ROUNDS = 15


def likelihoods(beliefs: Beliefs, variances: Array) -> tuple[Array, Array]:
    """Each spin's Gaussian likelihood of its couplings, as a precision and a shift.

    `variances` are those of the other parts of H along each axis, which are integrated out.
    """
    axes = beliefs.axes
    vectors, shifts = axes.to_weights[: axes.count, :-1], axes.correlate(beliefs.score)

    def precision(i: int, hessian: Array) -> Array:
        shifts[i] += hessian @ beliefs.mean[i]
        free = np.flatnonzero(variances[i] > 1e-12)
        inner = hessian[np.ix_(free, free)] + np.diag(1 / variances[i, free])
        through = np.linalg.solve(inner, hessian[free]).T
        shifts[i] -= through @ shifts[i, free]
        hessian -= through @ hessian[free]
        return vectors.T @ hessian[: axes.count, : axes.count] @ vectors

    precisions = np.empty((len(shifts), vectors.shape[1], vectors.shape[1]))
    for i, each in enumerate(beliefs.from_hessians(precision)):
        precisions[i] = each
    return precisions, shifts[:, : axes.count] @ vectors


class Sites:
    """Expectation propagation with a Gaussian site for each coupling, and the full covariance."""

    def __init__(self, precisions: Array, shifts: Array, centre: Array, spread: Array) -> None:
        self.precisions, self.shifts = precisions, shifts
        self.centre, self.spread = centre.copy(), spread + np.zeros_like(centre)

    def settle(self, weigh: Callable[[Array, Array], Posterior]) -> Posterior:
        """Iterate. `weigh` turns estimates and their variances into a posterior, and learns."""
        centre, spread = self.centre, self.spread
        mean, variance = np.empty((2, *centre.shape))
        with task("Edge probabilities", ROUNDS * len(centre)) as advance:
            for _ in range(ROUNDS):
                for i in range(len(centre)):
                    mean[i], root = self._solve(i)
                    variance[i] = np.einsum("kj,kj->j", root, root)
                    advance(1)
                estimate, noise = _cavity(mean, variance, centre, spread)
                for _ in range(4):
                    posterior = weigh(estimate, noise)
                kept = np.clip(posterior.variance / noise, 1e-12, 0.9)
                wanted = np.minimum(noise * kept / (1 - kept), 100)
                shifted = posterior.mean + (posterior.mean - estimate) * wanted / noise
                centre += (shifted - centre) / 2
                spread += (wanted - spread) / 2
        return posterior

    def share_with_rivals(self, posterior: Posterior) -> None:
        """Share each edge with the regressors that would explain as much in its place.

        A Gaussian has one peak, so of two nearly equal series the iteration just picks one.
        """
        for i, (centre, spread) in enumerate(zip(self.centre, self.spread, strict=True)):
            mean, root = self._solve(i)
            covariance = root.T @ root
            variance, rivals = covariance.diagonal(), posterior.probability[i] <= 0.5
            present = _cavity(mean, variance, centre, spread)
            for j in np.flatnonzero(~rivals):
                size, link = posterior.mean[i, j], covariance[j]
                # The support for each of a pair, this edge and a rival, with the other at zero.
                left = np.maximum(1 - link**2 / (variance * variance[j]), 1e-9)
                ours = mean[j] - link / variance * mean, variance[j] * left, centre[j], spread[j]
                theirs = mean - link / variance[j] * mean[j], variance * left, centre, spread
                own, other = (_support(*_cavity(*each), size) for each in (ours, theirs))
                # A rival counts only for the support that this edge had taken from it.
                taken = -np.expm1(np.minimum(_support(*present, size) - other, 0))
                odds = rivals * taken * np.exp(np.minimum(other - own, 50))
                shares = odds / (1 + odds.sum())
                lost, chance = shares.sum(), posterior.probability[i, j]
                posterior.probability[i] += chance * shares * (1 - posterior.probability[i])
                posterior.probability[i, j] *= 1 - lost
                posterior.variance[i] += shares * size**2
                posterior.variance[i, j] += lost * size**2

    def _solve(self, i: int) -> tuple[Array, Array]:
        """Spin i's posterior mean, and R such that RᵀR is the covariance."""
        from scipy.linalg import lapack

        root = lapack.dpotrf(self.precisions[i] + np.diag(1 / self.spread[i]), lower=True)[0]
        root = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
        return root @ (self.shifts[i] + self.centre[i] / self.spread[i]) @ root, root


def _cavity(mean: Array, variance: Array, centre: Array, spread: Array) -> tuple[Array, Array]:
    """Each coupling's estimate and its variance, with its own site taken out."""
    noise = 1 / np.maximum(1 / variance - 1 / spread, 1e-6)
    return mean + (mean - centre) * noise / spread, noise


def _support(estimate: Array, noise: Array, size: float) -> Array:
    """The log Bayes factor of an edge of about this size against none."""
    total = noise + size**2
    return (np.log(noise / total) + estimate**2 * size**2 / (noise * total)) / 2
