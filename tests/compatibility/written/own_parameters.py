"""Subclasses whose parameters have names that femtrade has since taken up."""

import backtrader as bt
import numpy as np

from femtrade.backtest import Rebalancer
from femtrade_strategies import FemStrategy

OWN = {"capital": 3.0, "fill": 0.5, "portfolio": ("A", "B"), "inputs": ("C",)}


def weights(symbols, capital, fill, portfolio, inputs):
    return np.array([capital * (each in portfolio) - fill * (each in inputs) for each in symbols])


class Declared(Rebalancer):
    params = tuple(OWN.items())

    def targets(self, date, prices):
        return weights(self.symbols, **{name: getattr(self.p, name) for name in OWN})


class Inherited(Declared):
    pass


class Sizing(bt.Strategy):
    params = OWN


class Mixed(Sizing, Rebalancer):
    targets = Declared.targets


class Assigned(Rebalancer):
    targets = Declared.targets

    def __init__(self, **given):
        vars(self.p).update(OWN | given)


class Named(Rebalancer):
    def __init__(self, capital, fill=0.5):
        self.own = OWN | {"capital": capital, "fill": fill}

    def targets(self, date, prices):
        return weights(self.symbols, **self.own)


class Popped(Named):
    def __init__(self, **given):
        self.own = OWN | {"capital": given.pop("capital")}
        Rebalancer.__init__(self, **given)


class Scaled(FemStrategy):
    params = (("estimator", "nmf"), ("window", 50), ("capital", 3.0), ("lags", 2), ("encoder", abs))

    def targets(self, date, prices):
        return super().targets(date, prices) * self.p.encoder(self.p.capital) / self.p.lags
