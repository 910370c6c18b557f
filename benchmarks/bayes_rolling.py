"""Rolling bayes and sparse against scikit-learn's logistic regression, spin by spin.

    python benchmarks/bayes_rolling.py

Times are CPU seconds a window, on one thread, and the median of the turns. scikit-learn is timed
on 25 spins of one window, with its default solver. It exits 1 if bayes misses its target on a
market, or if the last window differs from fit by more than the tolerance, or at all from itself on
a history that is cut.
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from bayes_samples import Array, sparse_network
from sklearn.linear_model import LogisticRegression

import femtrade
from femtrade.inference.kernels.threads import limit_threads

# Instruments, the window, how many windows are timed, and the ratio to reach.
SIZES = [(100, 500, 30, 40), (500, 1000, 3, 25)]
SAMPLED = 25
# How far each may be from its fit, and how many turns it is timed.
ESTIMATORS = {"bayes": (1e-4, 3), "sparse": (1e-2, 1)}


def samples(size: int, length: int) -> dict[str, Array]:
    generator = np.random.default_rng(1000)
    own, common = generator.normal(size=(length, size)), generator.normal(size=(length, 1))
    return {
        "independent market": np.sign(own),
        "factor market": np.sign(own + 0.7 * common),
        "dense network, g=1": sparse_network(size, length - 1, 1, 1, 1000)[1],
    }


def timed(work: Callable[..., Any], *arguments: object) -> tuple[float, Any]:
    start = time.process_time()
    answer = work(*arguments)
    return time.process_time() - start, answer


def scikit_learn(recent: Array) -> None:
    for observed in recent[1:, :SAMPLED].T:
        LogisticRegression().fit(recent[:-1], observed)


def measure(spins: Array, window: int) -> dict[str, float]:
    row, count, size = {}, len(spins) - window + 1, spins.shape[1]
    for name, (_, turns) in ESTIMATORS.items():
        estimator = femtrade.get_estimator(name, external_field=True)
        alone = estimator.rolling(spins[-window:], window, 1).couplings[0]
        row[f"{name} gap"] = np.abs(alone - estimator.fit(spins[-window:]).couplings).max()
        times = []
        for _ in range(turns):
            theirs = timed(scikit_learn, spins[:window])[0] * size / SAMPLED
            ours, fits = timed(estimator.rolling, spins, window, 1)
            np.testing.assert_array_equal(fits.couplings[-1], alone)
            times.append((ours / count, theirs / (ours / count)))
        row[name], row[f"{name} ratio"] = np.median(times, axis=0)
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows, missed = {}, False
    for size, window, count, target in SIZES:
        for kind, spins in samples(size, window + count - 1).items():
            with limit_threads(1):
                rows[size, window, kind] = row = measure(spins, window)
            missed |= "market" in kind and row["bayes ratio"] < target
            missed |= any(row[f"{name} gap"] > most for name, (most, _) in ESTIMATORS.items())
    print(pd.DataFrame(rows).T.to_string(float_format="{:.3g}".format))
    sys.exit(int(missed))
