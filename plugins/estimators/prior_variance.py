"""Learning the variance of a Gaussian prior from what the data say of its coordinates."""

import numpy as np

from femtrade.inference import kernel

from .newton import Array

# Spins whose precisions are within this share are pooled. The error is about its square.
_ALIKE = 1e-3


@kernel
def learn_variance(precision: Array, evidence: Array, start: int, stop: int, prior: Array) -> None:
    """Set `prior[start:stop]` to the variance that makes these Gaussian messages likeliest.

    This is MacKay's iteration. The deviation has an exponential prior of mean 1, and its mode is
    taken on a log scale: that keeps it above zero for pure noise, and finite for separable data.
    The rows of `precision` must be multiples of one another.
    """
    if start == stop:
        return
    sizes, sharpness, power, typical = _pool(precision, evidence, start, stop)
    variance = np.float64(prior[start])
    # A sum for each column lets the compiler take several columns at once.
    squares, counts = np.empty(stop - start), np.empty(stop - start)
    for _ in range(200):
        penalty = 1 / variance
        for k in range(stop - start):
            squares[k] = counts[k] = 0
        for pool in range(len(sizes)):
            size = sizes[pool]
            for k in range(stop - start):
                plain, weighted = sharpness[pool, k] + penalty, typical[pool, k] + penalty
                shared = 1 / (plain * weighted * weighted)
                squares[k] += power[pool, k] * plain * shared
                counts[k] += size * sharpness[pool, k] * weighted * weighted * shared
        square = determined = 0.0
        for k in range(stop - start):
            square, determined = square + squares[k], determined + counts[k]
        earlier, variance = variance, (square + variance) / (determined + np.sqrt(variance))
        if abs(variance - earlier) < 1e-5 * variance:
            break
    for k in range(start, stop):
        prior[k] = variance


@kernel
def _pool(precision: Array, evidence: Array, start: int, stop: int) -> tuple[Array, ...]:
    """Put alike spins together. With little to find, the iteration is long but the pools are few.

    Returns each pool's size and, on each axis, its mean precision, its sum of squared evidence,
    and its mean precision as weighted by that.
    """
    homes, founders = np.empty(len(precision), np.intp), np.empty(len(precision))
    count = 0
    for i in range(len(precision)):
        founders[count], pool = precision[i, start], 0
        while pool < count and not abs(founders[pool] - founders[count]) <= _ALIKE * founders[pool]:
            pool += 1
        homes[i], count = pool, max(count, pool + 1)
    sizes, sums = np.zeros(count), np.zeros((3, count, stop - start))
    sharpness, power, typical = sums[0], sums[1], sums[2]
    for i in range(len(precision)):
        pool, own, shift = homes[i], precision[i, start:stop], evidence[i, start:stop]
        sizes[pool] += 1
        for k in range(stop - start):
            square = np.float64(shift[k]) ** 2
            sharpness[pool, k] += own[k]
            power[pool, k] += square
            typical[pool, k] += square * own[k]
    for pool in range(count):
        for k in range(stop - start):
            sharpness[pool, k] /= sizes[pool]
            typical[pool, k] /= power[pool, k] + 1e-300
    return sizes, sharpness, power, typical
