"""The compiled kernels as such: their arithmetic, their cache, and stopping them."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest

import femtrade
from femtrade.core import progress
from femtrade.inference.kernels.lanes import FULL, LANES, load, store, zeros
from femtrade.inference.kernels.sweep import _reduce, _tanh_fraction


def test_tanh_is_exact_to_rounding_at_every_size():
    @numba.njit
    def tanh(sizes):
        out = np.empty_like(sizes)
        for row in range(len(sizes)):
            numerator, denominator = _tanh_fraction(*_reduce(load(sizes, row, zeros(FULL))))
            store(out, row, numerator / denominator)
        return out

    sizes = np.append(np.geomspace(1e-100, 1e6, 4000), np.linspace(1e-3, 25, 40_000))
    np.testing.assert_allclose(tanh(sizes.reshape(-1, LANES)).ravel(), np.tanh(sizes), rtol=5e-15)


@pytest.mark.filterwarnings("ignore::femtrade.DataWarning")
def test_ctrl_c_stops_a_fit_that_would_never_end():
    separable = np.random.default_rng(0).choice([-1, 1], (30, 40))
    before = set(threading.enumerate())

    class Interrupting:
        def __init__(self, label, total):
            pass

        def __enter__(self):
            return lambda steps: signal.raise_signal(signal.SIGINT)

        def __exit__(self, *failure):
            return False

    with progress.shown_by(Interrupting), pytest.raises(KeyboardInterrupt):
        femtrade.get_estimator("fem", max_iterations=10**15).fit(separable)
    for thread in set(threading.enumerate()) - before:
        thread.join(timeout=120)
        assert not thread.is_alive()


@pytest.mark.slow
def test_compiling_is_announced_and_happens_once_even_if_the_install_is_read_only(tmp_path):
    install = tmp_path / "install" / "femtrade"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(femtrade.__file__).parent, install, ignore=ignore)
    # A file in the way blocks the folder even for root, whom permissions would not stop.
    (install / "inference" / "__pycache__").touch()
    environment = {**os.environ, "HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    code = "import femtrade; femtrade.Transitions([[1], [-1], [-1], [1]]); print(femtrade.__file__)"
    first, second = (
        subprocess.run(
            [sys.executable, "-c", code],
            cwd=install.parent,
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        )
        for _ in range(2)
    )
    assert str(install) in first.stdout
    assert first.stderr.count("Compiling") == 1
    assert "Compiling" not in second.stderr
