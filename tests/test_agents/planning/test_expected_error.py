import numpy as np
import pytest
from scipy import integrate, stats

from commonlaw_gym.maths.clipping import clipped_error


def test_the_clipped_error_has_its_reference_values():
    assert clipped_error(3, np.array([1, 2, 10]) ** -0.5) == pytest.approx([0.645860, 0.374626, 0.088786], abs=1e-6)


@pytest.mark.parametrize("spread", [0.05, 1, 40, 5000])
def test_the_clipped_error_equals_its_integral(spread):
    def given_rule(f):
        inside = integrate.quad(lambda e: e * e * np.exp(-((e / spread) ** 2) / 2), 0, min(f, 12 * spread))[0]
        return 2 * (inside / (spread * np.sqrt(2 * np.pi)) + f * f * stats.norm.sf(f / spread))

    assert clipped_error(3, np.array(spread)) == pytest.approx(integrate.quad(given_rule, 0, 3)[0] / 3, rel=1e-6)
