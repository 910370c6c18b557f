import numpy as np
import pytest
from peers import simulate
from scipy import integrate, special

import femtrade
from femtrade import get_estimator
from femtrade_plugins.estimators import bayes
from femtrade_plugins.estimators.posterior_beliefs import average_likelihood
from femtrade_plugins.estimators.prior_variance import learn_variance

pytestmark = pytest.mark.filterwarnings("ignore::femtrade.ConvergenceWarning")


@pytest.mark.parametrize("deviation", [0, 0.1, 1, 4])
def test_the_averaged_likelihood_agrees_with_adaptive_quadrature(deviation):
    def log_mean(centre):
        def integrand(x):
            return special.expit(2 * (centre + deviation * x)) * np.exp(-x * x / 2)

        return np.log(integrate.quad(integrand, -12, 12, epsabs=0, epsrel=1e-13)[0])

    centres = np.array([[-2, -0.3, 0, 1, 5.0]])
    chance, slope, bend = average_likelihood(
        np.ones((1, 5)), centres, np.full((1, 1), deviation**2.0)
    )
    low, mid, high = (np.array([log_mean(c + h) for c in centres[0]]) for h in (-1e-3, 0, 1e-3))
    np.testing.assert_allclose(chance[0], np.exp(mid) / np.sqrt(2 * np.pi), atol=1e-5)
    np.testing.assert_allclose(slope[0], (high - low) / 2e-3, atol=1e-4)
    np.testing.assert_allclose(bend[0], (2 * mid - low - high) / 1e-6, atol=1e-4)


@pytest.mark.parametrize("variance", [0, 1e-3, 0.1])
@pytest.mark.parametrize("spread", [0, 3e-3, 0.5])
def test_pooling_alike_spins_leaves_the_iteration_of_the_prior_as_it_is(variance, spread):
    generator = np.random.default_rng(1)
    precision = np.outer(1 - spread * generator.random(200), generator.uniform(50, 900, 60))
    precision[:3] = 0
    evidence = generator.normal(0, np.sqrt(variance * precision**2 + precision))
    expected, prior = 0.01, np.full(60, 0.01)
    for _ in range(200):
        posterior, earlier = 1 / (precision + 1 / expected), expected
        squares, determined = ((evidence * posterior) ** 2).sum(), (precision * posterior).sum()
        expected = (squares + expected) / (determined + expected**0.5)
        if abs(expected - earlier) < 1e-5 * expected:
            break
    learn_variance(precision, evidence, 0, 60, prior)
    assert prior == pytest.approx(expected, rel=1e-6)


def test_the_learnt_prior_maximises_the_evidence():
    generator = np.random.default_rng(0)
    precision = np.outer(generator.uniform(0.2, 1, 6), generator.uniform(100, 200, 5))
    observed = generator.normal(0, np.sqrt(0.05 + 1 / precision))
    prior = np.ones(5)
    learn_variance(precision, observed * precision, 0, 5, prior)
    grid = np.geomspace(1e-3, 1, 5000)
    total = grid[:, None, None] + 1 / precision
    evidence = -(np.log(total) + observed**2 / total).sum(axis=(1, 2)) / 2
    assert prior == pytest.approx(
        grid[np.argmax(evidence + np.log(grid) / 2 - grid**0.5)], rel=3e-3
    )


def test_mean_and_errors_agree_with_sampling_from_the_whole_posterior():
    spins = simulate(8, 120, 1.2, seed=4)[2]
    model = get_estimator("bayes").fit(spins)
    generator, chains = np.random.default_rng(0), 10
    start = np.linalg.lstsq(spins[:-1], spins[1:])[0].T

    def log_posterior(couplings, variance):
        likelihood = special.log_expit(2 * spins[1:].T * (couplings @ spins[:-1].T)).sum(axis=2)
        return likelihood - (couplings**2).sum(axis=2) / 2 / variance

    # Metropolis on the couplings, and Gibbs on the prior's variance.
    couplings, variance, samples = np.tile(start, (chains, 1, 1)), np.ones((chains, 1)), []
    for _ in range(3000):
        proposal = couplings + generator.normal(0, 0.09, couplings.shape)
        gain = log_posterior(proposal, variance) - log_posterior(couplings, variance)
        couplings = np.where(
            (gain > -generator.exponential(size=gain.shape))[..., None], proposal, couplings
        )
        variance = (couplings**2).sum(axis=(1, 2))[:, None] / generator.chisquare(63, (chains, 1))
        samples.append(couplings)
    mean, deviation = np.mean(samples[1000:], axis=(0, 1)), np.std(samples[1000:], axis=(0, 1))
    assert np.abs((model.couplings - mean) / deviation).mean() < 0.1
    np.testing.assert_allclose(model.errors, deviation, rtol=0.15)


@pytest.mark.parametrize(("strength", "length"), [(1, 2000), (4, 2000), (4, 1000)])
def test_it_beats_the_others_on_small_samples_and_its_intervals_cover(strength, length):
    truth, _, spins = simulate(100, length, strength, seed=0)
    model = get_estimator("bayes").fit(spins)
    error = ((model.couplings - truth) ** 2).mean()
    others = {
        name: ((get_estimator(name).fit(spins).couplings - truth) ** 2).mean()
        for name in ("fem", "mle", "nmf", "tap", "emf")
    }
    assert error < min(others.values())
    assert error < min(0.015, 0.75 * others["fem"] if strength == 4 else 1)
    assert 0.85 < (np.abs(model.couplings - truth) < 1.645 * model.errors).mean() < 0.95
    assert model.converged.all()


def test_the_cheap_error_bars_of_large_systems_are_close_to_the_exact_ones(monkeypatch):
    spins = simulate(50, 1500, 1.5, seed=0)[2]
    exact = get_estimator("bayes").fit(spins).errors
    monkeypatch.setattr(bayes, "_EXACT_ERRORS_UP_TO", 0)
    assert np.abs(get_estimator("bayes").fit(spins).errors / exact - 1).mean() < 0.05


def test_pure_noise_is_shrunk_away():
    noise = simulate(10, 500, 0, seed=0)[2]
    shrunk, raw = (get_estimator(name).fit(noise).couplings.std() for name in ("bayes", "fem"))
    assert shrunk < raw / 3


def test_on_the_papers_backtest_it_is_no_worse_than_a_coin():
    overrides = {"estimator.name": "bayes", "refit": 20, "execution.engine": "vector"}
    assert femtrade.run("paper", overrides=overrides).summary["log_loss"] < 0.695
