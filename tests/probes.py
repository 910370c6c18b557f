"""Plugins and job functions for the tests, loaded as a user's local file is."""

import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import PrivateAttr
from threadpoolctl import threadpool_info

import femtrade
from femtrade.inference import task
from femtrade.inference.kernels.threads import thread_count


class Lagged(femtrade.Estimator):
    """Each series' correlation with every series a bar before."""

    tally: str | None = None
    """A file that gets a line for each call of the kernel."""
    fails_at: int = 0

    def fit(self, spins):
        spins = np.asarray(spins)
        if len(spins) == self.fails_at:
            raise ZeroDivisionError("no such luck")
        return femtrade.Model(spins[1:].T @ spins[:-1] / len(spins), np.zeros(spins.shape[1]))

    def rolling(self, spins, window, step):
        if self.tally:
            with Path(self.tally).open("a") as file:
                file.write(f"{window}\n")
        ends = range(window, len(spins) + 1, step)
        couplings = np.array([self.fit(spins[end - window : end]).couplings for end in ends])
        return femtrade.WindowFits(couplings, np.array([self.field(spins, end) for end in ends]))

    def field(self, spins, end):
        return np.zeros(spins.shape[1])


class Peek(Lagged):
    """It adds a little of the next bar to each window's field."""

    strength: float = 1.0
    rarely: bool = False

    def field(self, spins, end):
        if end == len(spins) or (self.rarely and (spins[end - 1] < 0).any()):
            return super().field(spins, end)
        return self.strength * spins[end]


class Centred(Lagged):
    """Its field is the mean of all the data that it is given."""

    def field(self, spins, end):
        return spins.mean(axis=0)


class Repeat(femtrade.Estimator):
    """It expects each series to do the same again."""

    def fit(self, spins):
        return femtrade.Model(np.eye(spins.shape[1]), np.zeros(spins.shape[1]))


class Unseeded(femtrade.Strategy):
    def weights(self, outlook):
        return np.random.default_rng().normal(size=len(outlook.symbols))


class Oracle(femtrade.Strategy):
    """It looks tomorrow up in the file of prices."""

    path: str
    _moves = PrivateAttr(None)

    def weights(self, outlook):
        if self._moves is None:
            prices = pd.read_csv(self.path, index_col=0, parse_dates=True)
            self._moves = np.sign(prices.diff().shift(-1).fillna(0))
        return self._moves.loc[outlook.date].to_numpy()


class Smooth(femtrade.Strategy):
    """An honest strategy with a memory."""

    _last = PrivateAttr(0.0)

    def weights(self, outlook):
        self._last = (self._last + outlook.local_field) / 2
        return self._last


class Idle(femtrade.Strategy):
    def weights(self, outlook):
        return np.zeros(len(outlook.symbols))


def act(what, value=None):
    if what == "crash":
        os._exit(7)
    if what == "crash once" and not Path(value).exists():
        Path(value).touch()
        os._exit(7)
    if what == "exit":
        raise SystemExit("enough")
    if what == "hang":
        time.sleep(300)
    if what == "hog":
        held = np.ones(value // 8)
        time.sleep(300)
        return held.sum()
    if what == "overreach":
        return np.ones(2**57)
    if what == "raise":
        raise KeyError(value)
    if what == "warn":
        warnings.warn(value, femtrade.DataWarning, stacklevel=1)
    if what == "print":
        print(value)
    if what == "threads":
        return max(thread_count(), *(pool["num_threads"] for pool in threadpool_info()))
    if what == "pid":
        return os.getpid()
    return value


def work_until(marker):
    with task("Working", 10_000) as advance:
        for _ in range(6000):
            if Path(marker).exists():
                return os.getpid()
            time.sleep(0.01)
            advance(1)
    raise TimeoutError("nobody saw any progress")


def hang_once(marker):
    """Leave this process's id in `marker` and hang, unless an earlier call has done so."""
    if Path(marker).exists():
        return "second try"
    Path(f"{marker}.new").write_text(str(os.getpid()))
    Path(f"{marker}.new").replace(marker)
    time.sleep(300)
    return "first try"
