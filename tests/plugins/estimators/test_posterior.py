from contextlib import contextmanager

import numpy as np
import pytest
from bayes_samples import driven_network, sparse_network

import femtrade
from femtrade import States, get_estimator
from femtrade.core import progress
from femtrade.inference.kernels import threads

pytestmark = pytest.mark.parametrize("name", ["bayes", "sparse"])


@pytest.mark.filterwarnings("ignore::femtrade.DataWarning")
@pytest.mark.parametrize("external_field", [False, True])
def test_rolling_agrees_with_fit_with_lags_inputs_and_a_duplicate(name, external_field):
    spins = sparse_network(9, 330, 0.2, 1, seed=0)[1]
    spins[:, 7] = spins[:, 8]
    states = States(spins, lags=2, inputs=[7, 8])
    estimator = get_estimator(name, external_field=external_field)
    fits = estimator.rolling(states, 300, 10)
    assert len(fits.couplings) == 4
    for k in range(4):
        window = states[10 * k : 10 * k + 300]
        model = estimator.fit(window)
        assert fits.couplings[k] == pytest.approx(model.couplings, abs=1e-4)
        assert fits.field[k] == pytest.approx(model.field, abs=1e-4)
        assert fits.discrepancy[k] == pytest.approx(model.discrepancy(window), rel=1e-4)


def test_a_window_has_the_same_fit_to_the_last_bit_wherever_the_history_is_cut(name):
    spins = driven_network(13, 220, [0.3], seed=1)[1]
    estimator = get_estimator(name, external_field=True)
    whole, part = estimator.rolling(spins, 200, 1), estimator.rolling(spins[7:213], 200, 3)
    assert (part.couplings == whole.couplings[7:14:3]).all()
    assert (part.field == whole.field[7:14:3]).all()


@pytest.mark.parametrize("step", [1, 7, 99, 100, 230])
def test_sums_that_slide_give_the_bits_of_a_window_on_its_own(name, step):
    states = States(driven_network(9, 200 + 3 * step, [0.3], seed=2)[1], lags=2, inputs=[0])
    estimator = get_estimator(name, external_field=True)
    together = estimator.rolling(states, 202, step)
    for k, couplings in enumerate(together.couplings):
        alone = estimator.rolling(states[k * step : k * step + 202], 202, 1)
        assert (alone.couplings[0] == couplings).all()
        assert (alone.discrepancy[0] == together.discrepancy[k]).all()


def test_threads_change_no_bit_of_the_windows_or_of_the_error_bars(name, monkeypatch):
    spins, estimator = driven_network(13, 220, [0.3], seed=1)[1], get_estimator(name)
    monkeypatch.setattr(threads, "WORK_FOR_A_THREAD", 1)
    results = []
    for count in 1, 3:
        with threads.limit_threads(count):
            results.append(
                (estimator.rolling(spins, 200, 2).couplings, estimator.fit(spins).errors)
            )
    np.testing.assert_equal(*results)


def test_a_fit_reports_progress_and_stops_at_an_interrupt(name):
    steps = []

    @contextmanager
    def display(label, total):
        def advance(*_):
            steps.append(label)
            if len(steps) == 12:
                raise KeyboardInterrupt

        yield advance

    with progress.shown_by(display), pytest.raises(KeyboardInterrupt):
        get_estimator(name, hidden=1).fit(driven_network(8, 500, [0.9], seed=2)[1])
    assert steps[-1] == "Iterating with hidden: 1"


def test_a_fit_that_is_cut_short_says_so_and_keeps_its_path(name):
    spins = sparse_network(10, 300, 0.3, 2, seed=3)[1]
    with pytest.warns(femtrade.ConvergenceWarning, match="Raise max_iterations"):
        model = get_estimator(name, max_iterations=3, record_path=True).fit(spins)
    assert len(model.path.couplings) == 3
    assert np.array_equal(model.path.couplings[-1], model.couplings)
