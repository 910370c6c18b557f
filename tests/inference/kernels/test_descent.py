"""The ways through a sweep, which must not show in a result."""

import numpy as np
import peers
import pytest

import femtrade
from femtrade.inference import gradient_ascent
from femtrade.inference.kernels import descent, tables
from femtrade.inference.kernels.lanes import FULL, HALF, aligned_rows
from femtrade.inference.kernels.regression import regress

FITS = {
    "fem": femtrade.get_estimator("fem", external_field=True, record_path=True).fit,
    "ascent": lambda spins: gradient_ascent(femtrade.Transitions(spins), rate=1, record_path=True),
}


@pytest.mark.filterwarnings("ignore::femtrade.FemtradeWarning")
@pytest.mark.parametrize("method", FITS)
@pytest.mark.parametrize(
    ("size", "length"), [(1, 50), (3, 301), (4, 302), (13, 403), (4, 9), (30, 500)]
)
def test_vectors_of_half_the_width_give_the_same_bits(monkeypatch, method, size, length):
    spins = peers.simulate(size, length, 1.5, seed=size, bias=0.2)[2]
    whole, kernel, widths = FITS[method](spins), descent._descend, set()
    monkeypatch.setattr(descent, "_WORTH_HALVING", 0)
    monkeypatch.setattr(descent, "_descend", lambda *work: (widths.add(work[-1]), kernel(*work)))
    halved = FITS[method](spins)
    assert widths == {FULL, HALF}
    for name in "couplings", "field", "iterations", "converged":
        np.testing.assert_array_equal(getattr(halved, name), getattr(whole, name), err_msg=name)
    np.testing.assert_array_equal(halved.path.discrepancy, whole.path.discrepancy)


@pytest.mark.parametrize("length", [1, 4, 7, 30])
@pytest.mark.parametrize(("size", "bits"), [(5, 8), (16, 1), (17, 1), (128, 8), (300, 8), (99, 3)])
def test_the_tables_multiply_as_numpy_does_in_any_number_of_passes(size, bits, length):
    generator = np.random.default_rng(size)
    spins = generator.choice([-1, 1], (length, size)).astype(np.int8)
    design, codes = np.c_[spins, np.ones(length)], tables.encode(spins, bits)
    for forward, matrix in (True, design.T), (False, design):
        source, product = generator.normal(size=(9, len(matrix))), np.empty((9, matrix.shape[1]))
        scratch = tuple(map(aligned_rows, (tables.table_rows(bits), *matrix.shape)))
        tables.multiply(codes, bits, forward, source, product, scratch)
        np.testing.assert_allclose(product, source @ matrix, atol=1e-12)


@pytest.mark.parametrize("external_field", [False, True])
def test_elimination_is_least_squares_and_leaves_the_singular_windows(external_field):
    spins = np.random.default_rng(0).choice([-1, 1], (81, 4), p=[0.3, 0.7]).astype(np.int8)
    spins[40:, 3] = -spins[40:, 1]
    past, future = spins[:-1], spins[1:]
    sums, matrices, weights = np.empty((3, 8, 5)), np.empty((3, 5, 5)), np.empty((3, 4, 5))
    tables.slide_sums(past, future, 40, 20, np.zeros((8, 5), dtype=np.int64), sums)
    regress(sums, 40, external_field, matrices, weights, left := np.ones(3, dtype=bool))
    assert left.tolist() == [False, False, True]
    for window, rows in enumerate([slice(0, 40), slice(20, 60)]):
        expected = np.linalg.lstsq(np.c_[past[rows], np.ones(40)], future[rows])[0].T
        expected[:, -1] *= external_field
        np.testing.assert_allclose(weights[window], expected, atol=1e-13)
