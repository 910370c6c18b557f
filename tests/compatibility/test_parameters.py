"""A subclass's parameter stays its own when femtrade gains an option of the same name."""

import json
from pathlib import Path

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from compatibility.written import own_parameters
from markets import cerebro_with

import femtrade
from femtrade.backtest import Rebalancer
from femtrade_strategies import FemStrategy

STORED = Path(__file__).parents[1] / "stored"
RISING = pd.DataFrame({"A": [50.0, 55, 66]}, pd.bdate_range("2024-01-01", periods=3))


def profits(prices, strategy, **parameters):
    cerebro = cerebro_with(prices)
    cerebro.addstrategy(strategy, **parameters)
    return cerebro.run()[0].daily["net_pnl"]


@pytest.mark.parametrize(
    ("name", "net_pnl"),
    [
        ("Declared", 0.3392395252),
        ("Inherited", 0.3392395252),
        ("Mixed", 0.3392395252),
        ("Assigned", 0.3392395252),
        ("Named", 0.3392395252),
        ("Popped", 0.3392395252),
        ("Scaled", 0.4594745576),
    ],
)
def test_a_subclass_earns_what_it_did_and_is_told_whose_parameter_it_is(name, net_pnl):
    prices = pd.read_csv(STORED / "audit_v1/prices.csv", index_col=0, parse_dates=True)
    with pytest.warns(femtrade.FemtradeWarning) as caught:
        daily = profits(prices, getattr(own_parameters, name), capital=2.0, cost_bps=2)
    assert daily.sum() == pytest.approx(net_pnl, abs=1e-8)
    assert f"{name} has a parameter 'capital' of its own" in str(caught[0].message)


@pytest.mark.parametrize(
    ("strategy", "place"),
    [
        (Rebalancer, "femtrade.backtest.Rebalancer"),
        (FemStrategy, "femtrade_strategies.FemStrategy"),
    ],
)
def test_no_param_is_added_to_those_of_the_first_release(strategy, place):
    released = json.loads((STORED / "interface_v1.json").read_text())
    assert [name for name in strategy.params._getkeys() if f"{place}({name})" not in released] == []


class AllIn(Rebalancer):
    def targets(self, date, prices):
        return np.ones(1)


class Funded(AllIn):
    def __init__(self, capital=1000, **others):
        super().__init__(capital=capital, **others)


class Forwarding(AllIn):
    params = (("capital", 1000),)

    def __init__(self):
        super().__init__(capital=self.p.capital)


class Plotting(bt.Strategy):
    def __init__(self):
        self.average = bt.indicators.SMA(period=1)


class WithIndicator(AllIn):
    __init__ = Plotting.__init__


class WithMixin(Plotting, AllIn):
    pass


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("strategy", "given", "capital"),
    [
        (Funded, {}, 1000),
        (Forwarding, {}, 1000),
        *[(each, {"capital": 10}, 10) for each in (Funded, Forwarding, WithIndicator, WithMixin)],
    ],
)
def test_a_capital_that_reaches_femtrade_compounds_with_no_warning(strategy, given, capital):
    assert profits(RISING, strategy, **given).tolist() == pytest.approx(
        [0.1 * capital, 0.22 * capital]
    )


def test_an_optimization_reports_each_runs_capital():
    cerebro = cerebro_with(RISING)
    cerebro.optstrategy(AllIn, capital=[10, 20])
    assert [run.p.capital for (run,) in cerebro.run(maxcpus=1)] == [10, 20]
