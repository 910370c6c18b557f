import numpy as np
import pytest

from femtrade import Transitions
from femtrade_plugins.estimators.newton import Axes


@pytest.mark.parametrize("tolerance", [0.3, 0.05, 1e-8])
def test_each_step_solves_its_system_to_the_tolerance_however_even_its_curvature(tolerance):
    generator = np.random.default_rng(0)
    axes = Axes(Transitions(generator.choice([-1, 1], (41, 12))), external_field=True)
    design = axes.local_fields(np.eye(13))
    # From even rows, which get one step and no check, to rows that need many.
    lowest = np.append(1, 1 - np.geomspace(1e-3, 0.999, 60))[:, None]
    curvature = np.where(generator.random((61, 40)) < 0.5, lowest, 1.0)
    gradient, penalty = generator.normal(size=(61, 13)), np.full(13, 0.5)
    gradient[5] = 0
    step, change = axes.solve(gradient, curvature, penalty, tolerance)
    np.testing.assert_allclose(change, step @ design, atol=1e-12)
    residual = gradient - (curvature * change) @ design.T - penalty * step
    scale = curvature.mean(axis=1, keepdims=True) * axes.spectrum + penalty
    left, given = ((each**2 / scale).sum(axis=1) for each in (residual, gradient))
    assert (left <= tolerance**2 * given).all()
