import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from evtbayes import FitError
from evtbayes.classical import gev_pwm, gpd_pwm, gumbel_pwm


def l_moments(law, count):
    weights = [lambda p: 1, lambda p: 2 * p - 1, lambda p: 6 * p * p - 6 * p + 1][:count]
    return [integrate.quad(lambda p, w=w: law.ppf(p) * w(p), 0, 1)[0] for w in weights]


@pytest.mark.parametrize("xi", [-2.0, -0.3, 0.0, 0.4])
def test_fitted_laws_have_the_samples_l_moments(xi):
    x = stats.genextreme(-xi, 5, 2).rvs(60, random_state=1)
    sample = stats.lmoment(x, [1, 2, 3], standardize=False)
    gev, gumbel = gev_pwm(x), gumbel_pwm(x)
    assert_allclose(l_moments(stats.genextreme(-gev.xi, gev.mu, gev.sigma), 3), sample, rtol=1e-6)
    assert_allclose(l_moments(stats.gumbel_r(gumbel.mu, gumbel.sigma), 2), sample[:2], rtol=1e-6)
    y = stats.genpareto(xi).rvs(60, random_state=1)
    gpd = gpd_pwm(y)
    assert_allclose(
        l_moments(stats.genpareto(gpd.xi, gpd.mu, gpd.sigma), 2), stats.lmoment(y, [1, 2]), rtol=1e-6
    )


def test_a_sample_with_the_gumbels_skewness_gives_the_gumbel():
    x = [0, (1 - np.log(9 / 8) / np.log(2)) / 2, 1]
    gev, gumbel = gev_pwm(x), gumbel_pwm(x)
    assert_allclose([gev.mu, gev.sigma, gev.xi], [gumbel.mu, gumbel.sigma, 0], atol=1e-12)


@given(st.integers(0, 999), st.sampled_from([1e-6, 1.0, 1e9]), st.sampled_from([0.0, 1e6]))
def test_units_do_not_matter(seed, factor, shift):
    x = np.random.default_rng(seed).gumbel(size=20)
    plain, moved = gev_pwm(x), gev_pwm((x + shift) * factor)
    assert_allclose(
        [moved.mu / factor - shift, moved.sigma / factor, moved.xi],
        [plain.mu, plain.sigma, plain.xi],
        atol=1e-8,
    )


@pytest.mark.parametrize(("fit", "x"), [(gev_pwm, [1, 1, 1, 2]), (gev_pwm, [1, 2, 2]), (gpd_pwm, [0, 0, 3])])
def test_degenerate_samples_have_no_estimate(fit, x):
    with pytest.raises(FitError, match="but one"):
        fit(x)
