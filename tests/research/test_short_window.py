"""A window too short for its instruments is warned of before any fit, and once."""

import warnings

import pytest

import femtrade
from femtrade.jobs.runner import Runner

JOBS = {"workers": 1, "cache": False}


def audit(config, prices):
    return femtrade.audit(config, prices=prices, permutations=1, **JOBS)


def sweep(config, prices):
    return femtrade.sweep(config | {"sweep": {"window": [14, 60]}}, prices=prices, **JOBS)


def compare(config, prices):
    runs = {"short": config, "long": config | {"window": 60}}
    return femtrade.compare(runs, prices=prices, **JOBS)


@pytest.mark.parametrize("way", [audit, sweep, compare])
@pytest.mark.parametrize("model", [{"lags": 2}, {"encoder": {"name": "levels", "count": 3}}])
def test_the_warning_comes_before_the_first_forecast(way, model, random_prices, monkeypatch):
    config = {"window": 14, "refit": 50, "estimator": "nmf", **model}
    before, run = [], Runner.run
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")

        def said():
            return [str(each.message) for each in caught if "for 8." in str(each.message)]

        monkeypatch.setattr(Runner, "run", lambda *a, **k: before.append(said()) or run(*a, **k))
        result = way(config, random_prices())
    del before[0]  # That batch only encodes.
    assert len(before[0]) == 1
    assert "a window of 14 bars has under two samples for each" in before[0][0]
    assert said() == before[0] == [each for each in result.summary["warnings"] if "for 8." in each]


@pytest.mark.parametrize(("window", "count"), [(14, 0), (12, 1)])
def test_it_counts_only_the_series_that_the_encoder_lets_in(window, count, random_prices):
    prices = random_prices()
    prices.iloc[: -window - 3, 0] = float("nan")  # Its signs fill a window, and its levels do not.
    config = {"window": window, "refit": 50, "estimator": "nmf", "encoder": "levels"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = audit(config, prices), femtrade.run(config, prices=prices)
    audited, run = ([w for w in each.summary["warnings"] if "fitted perf" in w] for each in results)
    assert audited == run
    assert len(run) == count
