"""Ten years of 500 stocks with `bayes` refitted weekly, from a CSV file to the report.

    python benchmarks/decade.py [--instruments 500] [--days 2520] [--audit]

Each run is a process of its own, with the vector engine. Two runs of a tenth of the instruments,
one of them with ten times the results, show how time and memory grow. scikit-learn is timed on a
sample of windows and spins, and only fits. Its prior is not that of `bayes`, so the check is that
both find the leads planted in the market. It exits 1 if the run takes 2 GiB or more.

--audit times an audit of the same market instead, refitted every 50 days, with an empty store.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

import femtrade

WINDOW, REFIT, FOLLOWERS, SAMPLED_WINDOWS = 1000, 5, 20, 4
CONFIG = f"""
data: {{name: file, path: prices.csv}}
window: {WINDOW}
refit: {REFIT}
estimator: {{name: bayes, external_field: true}}
strategy: conviction
execution: {{engine: vector, cost_bps: 1}}
"""


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    mebibytes: float
    leaders: np.ndarray
    """Of each follower, in the last window's network."""


def market(instruments: int, days: int) -> pd.DataFrame:
    """One common factor. Each of the first instruments follows one of the last by a day."""
    generator = np.random.default_rng(0)
    moves = generator.normal(size=(days, instruments))
    moves[1:, :FOLLOWERS] += 0.8 * moves[:-1, -FOLLOWERS:]
    moves += 0.7 * generator.normal(size=(days, 1))
    dates = pd.bdate_range(end="2020-12-31", periods=days, name="date")
    symbols = [f"S{each:04}" for each in range(instruments)]
    return pd.DataFrame(100 * np.exp(0.005 * moves.cumsum(axis=0)), dates, symbols).round(4)


def command(folder: Path, prices: pd.DataFrame, *words: str) -> tuple[float, Any]:
    """The seconds and the resources that a command takes."""
    prices.to_csv(folder / "prices.csv")
    (folder / "decade.yaml").write_text(CONFIG)
    line = [sys.executable, "-m", "femtrade", *words, "decade.yaml", "--out", "out"]
    with (folder / "log").open("w") as log:
        start = time.perf_counter()
        child = subprocess.Popen(line, cwd=folder, stdout=log, stderr=log)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
    assert child.returncode == 0, (folder / "log").read_text()
    return seconds, usage


def run(prices: pd.DataFrame) -> Run:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds, usage = command(folder, prices, "run")
        couplings = femtrade.load_result(folder / "out").network.couplings
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    leaders = couplings[:FOLLOWERS].argmax(axis=1)
    return Run(seconds, usage.ru_utime + usage.ru_stime, peak, leaders)


def scikit_learn(prices: pd.DataFrame) -> tuple[float, np.ndarray]:
    """The CPU seconds that all the windows would take, and the leaders in the last."""
    spins = np.where(prices.diff().iloc[1:] > 0, 1.0, -1.0)
    # More threads make fits of this size slower.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.process_time()
        for end in np.linspace(WINDOW, len(spins), SAMPLED_WINDOWS).astype(int):
            recent = spins[end - WINDOW : end]
            fits = [LogisticRegression().fit(recent[:-1], y) for y in recent[1:, :FOLLOWERS].T]
        each = (time.process_time() - start) / (SAMPLED_WINDOWS * FOLLOWERS)
    windows = (len(spins) - WINDOW) // REFIT + 1
    return each * windows * spins.shape[1], np.array([fit.coef_.argmax() for fit in fits])


def audit(prices: pd.DataFrame) -> None:
    with tempfile.TemporaryDirectory() as name:
        seconds, _ = command(Path(name), prices, "audit", "--set", "refit=50", "--no-cache")
        summary = json.loads(Path(name, "out", "summary.json").read_text())
    refitted = sum(row["refitted"] for row in summary["without_instrument"])
    print(
        f"audit of {prices.shape[1]:,} instruments: {seconds:.0f} s, {summary['verdict']} after "
        f"{summary['permutations']} permutations, with {refitted} instruments refitted"
    )


def main(instruments: int, days: int) -> bool:
    few = max(instruments // 10, 2 * FOLLOWERS)
    run(market(few, WINDOW + 20))  # It compiles what it needs.
    print(f"bayes from CSV to report, window {WINDOW}, refit {REFIT}: instruments, days")
    for size, length in (few, days), (few, WINDOW + 10 * (days - WINDOW)), (instruments, days):
        prices = market(size, length)
        ours, planted = run(prices), np.arange(size - FOLLOWERS, size)
        np.testing.assert_array_equal(ours.leaders, planted)
        print(
            f"  {size:5,}{length:8,}{ours.seconds:8.1f} s{ours.cpu_seconds:8.1f} CPU-s"
            f"{ours.mebibytes:7,.0f} MiB at peak",
            flush=True,
        )
    seconds, leaders = scikit_learn(prices)
    np.testing.assert_array_equal(leaders, planted)
    print(
        f"  scikit-learn's fits alone, from a sample: {seconds:,.0f} CPU-s, "
        f"{seconds / ours.cpu_seconds:.0f} times the last run. Both find all {FOLLOWERS} leads."
    )
    return ours.mebibytes < 2048


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--instruments", type=int, default=500)
    parser.add_argument("--days", type=int, default=2520)
    parser.add_argument("--audit", action="store_true")
    given = parser.parse_args()
    if given.audit:
        audit(market(given.instruments, given.days))
    else:
        sys.exit(not main(given.instruments, given.days))
