"""What `bayes` and `sparse` share: their options, the search for drivers, and rolling windows."""

from abc import abstractmethod
from contextlib import suppress
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from femtrade import Estimator, Model, Transitions, WindowFits
from femtrade.inference import limit_blas, map_in_threads, task

from .hidden import DriverBeliefs, next_driver
from .newton import Array, Axes, dot
from .posterior_beliefs import Beliefs, Prior
from .sliding import Window, WindowAxes, windows

_MOST_DRIVERS = 10
# A driver loses a memory that it should not have more readily than it gains one.
_FIRST_MEMORY = 0.7
# Rounds that are enough to show what a fit leaves unexplained, and to say how good it will be.
_GLANCE, _TRIAL = 8, 20


class PosteriorMean(Estimator):
    """An estimator that averages over the couplings, under the prior that a subclass gives."""

    max_iterations: int = Field(default=300, ge=1, le=10**15)
    """A safety limit."""
    record_path: bool = False
    """Keep the iterates and their discrepancies, as model.path."""
    hidden: Annotated[int, Field(ge=0, le=_MOST_DRIVERS)] | Literal["auto"] = 0
    """How many hidden drivers to learn with the couplings, or auto for as many as the data show."""

    @field_validator("hidden", mode="wrap")
    @classmethod
    def _count_or_auto(cls, value: Any, check: Any) -> Any:
        with suppress(ValueError):
            if not isinstance(value, bool):
                return check(value)
        raise ValueError(f"give a whole number from 0 to {_MOST_DRIVERS}, or auto.")

    @abstractmethod
    def _prior(self, axes: Axes, own: Array) -> Prior:
        """A fresh prior. `own` marks the self-couplings."""

    def fit(self, spins: Any) -> Model:
        """The posterior mean, with its errors and any drivers.

        Args:
            spins: A (time, N) array or DataFrame of ±1, or `States`.
        """
        with limit_blas(1):
            data = Transitions(spins)
            beliefs = self._search(data)
            weights, converged = beliefs.prior.weights(beliefs.mean), beliefs.settled
            data.warn_unconverged(~converged, "the messages did not settle. Raise max_iterations.")
            data.warn_separable(weights, "the prior alone bounds the size of the couplings.")
            return data.model(
                weights,
                iterations=beliefs.iterations,
                converged=converged,
                path=data.path(beliefs.path) if self.record_path else None,
                drivers=beliefs.drivers.result() if beliefs.drivers else None,
                **beliefs.prior.uncertainty(beliefs),
            )

    def rolling(self, spins: Any, window: int, step: int) -> WindowFits | None:
        """The iteration of `fit` in single precision, without the error bars.

        Each window starts warm, from the linear solution of sums that slide. A start from its
        neighbour's fit would make its result depend on where the history is cut.

        Args:
            spins: The rows of all the windows, with no gap.
            window: The rows in each.
            step: The rows from one to the next.
        """
        if self.hidden:
            return None
        data = Transitions(spins)
        length, own = window - data.layout.lags, data.own

        def fit(recent: Window) -> tuple[Array, Array, Array]:
            axes, observed = WindowAxes(recent, self.external_field), recent.future.T.copy()
            beliefs = Beliefs(axes, observed, self._prior(axes, own))
            beliefs.start(axes.evidence)
            while beliefs.iterations < self.max_iterations and not beliefs.settled.all():
                beliefs.update()
            miss = observed - np.tanh(beliefs.local)
            return beliefs.prior.weights(beliefs.mean), beliefs.settled, dot(miss, miss)

        count = len(range(0, data.length - length + 1, step))
        weights = np.empty((count, data.size, data.regressors + 1))
        converged = np.empty(weights.shape[:2], dtype=bool)
        discrepancy = np.empty(weights.shape[:2])
        with limit_blas(1):
            fits = map_in_threads(fit, windows(data, length, step), work=own.size * length)
            for k, each in enumerate(fits):
                weights[k], converged[k], discrepancy[k] = each
        return WindowFits(weights[..., :-1], weights[..., -1], converged, discrepancy)

    def _search(self, data: Transitions) -> Beliefs:
        """Glance at a fit with no driver, then add one at a time where the residuals point."""
        axes, observed = Axes(data, self.external_field), np.ascontiguousarray(data.future.T)
        auto = self.hidden == "auto"
        most = min(-(-data.size // 3), _MOST_DRIVERS) if auto else int(self.hidden)
        best = Beliefs(axes, observed, self._prior(axes, data.own))
        loadings, memory = np.zeros((data.size, 0)), np.zeros(0)
        for count in range(1, most + 1):
            self._settle(best, _TRIAL if auto else _GLANCE)
            new, stands_out = next_driver(best.slope, best.bend)
            if auto and not stands_out:
                break
            if best.drivers:
                loadings, memory = best.drivers.loadings, best.drivers.memory
            # The couplings start afresh, as they have been standing in for this driver.
            drivers = DriverBeliefs(
                np.column_stack([loadings, new]), np.append(memory, _FIRST_MEMORY), data.starts
            )
            trial = Beliefs(axes, observed, self._prior(axes, data.own), drivers)
            if auto:
                self._settle(trial, _TRIAL)
                # The price is BIC's. The left-out likelihood counts each pair of spins twice, and
                # only the first driver, whose absence makes most false edges, is let off that.
                price = (data.size + 2) * max(np.log(data.length) / 2, 3) * min(count, 2)
                if np.log(trial.chance).sum() - np.log(best.chance).sum() < price:
                    break
            best = trial
        self._settle(best, self.max_iterations)
        return best

    def _settle(self, beliefs: Beliefs, rounds: int) -> None:
        rounds = min(rounds, self.max_iterations)
        count = len(beliefs.drivers.memory) if beliefs.drivers else 0
        title = f"Iterating with hidden: {count}" if self.hidden else "Iterating"
        hint = "A number for `hidden` is quicker than auto." if self.hidden == "auto" else ""
        with task(title, rounds - beliefs.iterations, hint=hint) as advance:
            while beliefs.iterations < rounds and not beliefs.settled.all():
                beliefs.update()
                if self.record_path:
                    beliefs.path.append(beliefs.prior.weights(beliefs.mean))
                advance(1)
