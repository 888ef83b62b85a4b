"""The NumPy side of the formulas, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from evtbayes.densities import extremes
from evtbayes.densities.order import k_largest_logpdf, kth_largest
from evtbayes.densities.truncated import truncated_gev, truncated_gpd
from evtbayes.densities.variate import expand, reduce
from evtbayes.densities.window import gev_log_window, gpd_log_window

pytestmark = pytest.mark.filterwarnings("error")

Y = np.array([-np.inf, -30.1, -2.1, 0.3, 1.0, 1.7, 4.3, 30.1, np.inf])
P = np.array([0, 1e-9, 0.3, 0.99, 1])
SHAPES = [0, 1e-10, 0.2, -0.3, 1, -1, 2.5, -1.5]
shapes, variates = st.floats(-2, 2), st.floats(-3, 5)
PAIRS = [
    *[(extremes.gev, (1, 2, xi), stats.genextreme(-xi, 1, 2)) for xi in SHAPES],
    *[(extremes.gpd, (1, 2, xi), stats.genpareto(xi, 1, 2)) for xi in SHAPES],
    (kth_largest, (1, 2, 0.2, 1), stats.genextreme(-0.2, 1, 2)),
    (truncated_gev, (1, 2, 0.2, None, None), stats.genextreme(-0.2, 1, 2)),
    (truncated_gpd, (1, 2, 0.2, -np.inf, np.inf), stats.genpareto(0.2, 1, 2)),
    (extremes.gumbel_min, (1, 2), stats.gumbel_l(1, 2)),
    (extremes.frechet, (3, 2), stats.invweibull(3, scale=2)),
]


@pytest.mark.parametrize(("law", "parameters", "scipy"), PAIRS)
def test_equal_to_scipy(law, parameters, scipy):
    with np.errstate(all="ignore"):
        expected = {
            "logpdf": np.where(np.isinf(Y), 0, scipy.pdf(Y)),
            "logcdf": scipy.cdf(Y),
            "logsf": scipy.sf(Y),
        }
    for name, values in expected.items():
        np.testing.assert_allclose(np.exp(getattr(law, name)(Y, *parameters)), values, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(law.quantile(P, *parameters), scipy.ppf(P), rtol=1e-9)


@given(variates, shapes)
def test_reduce_undoes_expand(t, xi):
    assert reduce(expand(t, xi), xi) == pytest.approx(t, abs=1e-10)


@given(variates, variates)
def test_windows(low, high):
    for window, law in [(gev_log_window, stats.gumbel_r), (gpd_log_window, stats.expon)]:
        assert np.exp(window(low, high)) == pytest.approx(max(law.cdf(high) - law.cdf(low), 0), abs=1e-14)


@given(st.floats(0.001, 0.999), shapes, st.floats(0, 3), st.floats(0.01, 2))
def test_truncated_quantile_undoes_the_cdf(p, xi, low, gap):
    parameters = 0.0, 1.0, xi, expand(low, xi), expand(low + gap, xi)
    for law in (truncated_gev, truncated_gpd):
        y = law.quantile(p, *parameters)
        assert np.exp(law.logcdf(y, *parameters)) == pytest.approx(p, abs=1e-8)
        assert np.exp(law.logsf(y, *parameters)) == pytest.approx(1 - p, abs=1e-8)


def test_rows_that_are_short_empty_or_out_of_order():
    rows = np.array([[2, np.nan], [np.nan, np.nan], [1, 2], [np.nan, 1]])
    expected = [stats.genextreme.logpdf(2, -0.2), 0, -np.inf, -np.inf]
    np.testing.assert_allclose(k_largest_logpdf(rows, 0.0, 1.0, 0.2), expected)
