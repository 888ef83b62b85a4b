import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import differentiate, optimize, stats

import evtbayes as eb
from evtbayes.classical import truncated_em

LAWS = {
    "gumbel_min": (stats.gumbel_l, "upper"),
    "gumbel": (stats.gumbel_r, "lower"),
    "weibull": (lambda shape, scale: stats.weibull_min(shape, scale=scale), "upper"),
    "frechet": (lambda shape, scale: stats.invweibull(shape, scale=scale), "lower"),
}


def loglik(params, x, family, bound):
    make, side = LAWS[family]
    law = make(*np.asarray(params)[..., None])
    return (law.logpdf(x) - (law.logcdf(bound) if side == "upper" else law.logsf(bound))).sum(axis=-1)


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("family", LAWS)
def test_em_agrees_with_direct_maximisation(family, accelerate):
    make, side = LAWS[family]
    whole, bound = make(2, 1.2).rvs(400, random_state=1), make(2, 1.2).ppf(0.8 if side == "upper" else 0.2)
    x = whole[whole < bound] if side == "upper" else whole[whole > bound]
    fit = truncated_em(x, family, **{side: bound}, accelerate=accelerate)
    best = optimize.minimize(lambda p: -loglik(p, x, family, bound), [2, 1.2], method="Nelder-Mead", tol=1e-7)
    assert_allclose([*fit.params, fit.loglik], [*best.x, -best.fun], atol=1e-5)
    curvature = differentiate.hessian(
        lambda p: loglik(p, x, family, bound), best.x, initial_step=0.02, maxiter=2
    ).ddf
    assert_allclose(fit.se, np.sqrt(np.diag(np.linalg.inv(-curvature))), rtol=1e-4)
    seen = make(*fit.params).cdf(bound) if side == "upper" else make(*fit.params).sf(bound)
    assert fit.unseen == pytest.approx(x.size * (1 - seen) / seen)
    assert fit.trace.size > 2 and (np.diff(fit.trace) >= 0).all()


def test_reference_fits():
    fit = truncated_em(eb.datasets.danish()["loss"], "frechet", lower=1)
    assert_allclose(
        [*fit.params[["shape", "scale"]], fit.loglik], [1.552524, 0.899435, -3335.82381], atol=1e-5
    )
    x = eb.datasets.portpirie()["sea_level"]
    fit = truncated_em(x[x >= 3.8], "gumbel", lower=3.8)
    assert_allclose([*fit.params[["mu", "sigma"]], fit.loglik], [3.908547, 0.179251, 18.37329], atol=1e-5)


@pytest.mark.parametrize("accelerate", [True, False])
def test_glass_has_no_mle(shared_csv, accelerate):
    x = shared_csv("glass").iloc[:, -1]
    with pytest.raises(eb.FitError, match=r"does not exist.*11\.63834"):
        truncated_em(x[x <= 1.7], "weibull", upper=1.7, accelerate=accelerate)


@pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning", "error::RuntimeWarning")
@given(st.integers(0, 9999), st.sampled_from([5, 30, 200]), st.sampled_from([0.05, 0.5, 0.99]), st.booleans())
def test_no_point_of_a_grid_beats_the_answer(seed, n, share, outlier):
    x, bound = stats.gumbel_l.ppf(share * np.random.default_rng(seed).random(n)), stats.gumbel_l.ppf(share)
    x[0] -= 30 * outlier
    grid = np.meshgrid(np.linspace(-4, 12, 25), np.geomspace(0.2, 10, 25))
    try:
        height = truncated_em(x, "gumbel_min", upper=bound).loglik
    except eb.FitError as error:
        assert "does not exist" in str(error)
        height = stats.expon.logpdf(bound - x, scale=bound - x.mean()).sum()
    assert loglik(grid, x, "gumbel_min", bound).max() <= height + 1e-8


def test_a_maximum_beyond_a_dip_in_the_likelihood_is_found():
    # Near the exponential limit the likelihood still rises towards it, yet a higher mode exists.
    x = np.append(-np.linspace(0.3, 1.0, 200), -60)
    assert np.exp(x / -x.mean()).mean() > 0.5
    fit = truncated_em(x, "gumbel_min", upper=0)
    assert loglik(fit.params, x, "gumbel_min", 0) > stats.expon.logpdf(-x, scale=-x.mean()).sum() + 1


@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e9, 0), (1, 1e6)])
def test_units_do_not_matter(factor, shift):
    x = stats.gumbel_r.rvs(size=200, random_state=1)
    plain = truncated_em(x[x > -0.5], "gumbel", lower=-0.5).params
    moved = truncated_em(x[x > -0.5] * factor + shift, "gumbel", lower=shift - 0.5 * factor).params
    assert_allclose((moved - [shift, 0]) / factor, plain, atol=1e-6)


def test_a_distant_bound_gives_the_plain_mle():
    x = stats.gumbel_r.rvs(size=50, random_state=1)
    assert_allclose(truncated_em(x, "gumbel", lower=-1e9, upper=np.inf).params, stats.gumbel_r.fit(x))


def test_slow_or_weak_fits_are_reported():
    x = stats.gumbel_l.ppf(0.1 * (np.arange(500) + 0.5) / 500)
    with pytest.raises(eb.FitError, match="after 20 iterations; use accelerate"):
        truncated_em(x, "gumbel_min", upper=stats.gumbel_l.ppf(0.1), accelerate=False, max_iterations=20)
    with pytest.warns(eb.EVTWarning, match="beyond the bound"):
        truncated_em(x, "gumbel_min", upper=stats.gumbel_l.ppf(0.1))


@pytest.mark.parametrize("family", LAWS)
def test_profile_limits_lower_the_likelihood_by_the_chi_squared_point(family):
    make, side = LAWS[family]
    whole, bound = make(2, 1.2).rvs(300, random_state=1), make(2, 1.2).ppf(0.9 if side == "upper" else 0.1)
    x = whole[whole < bound] if side == "upper" else whole[whole > bound]
    fit = truncated_em(x, family, **{side: bound})
    table = fit.interval(0.9)
    assert (table["lower"] < fit.params).all() and (fit.params < table["upper"]).all()
    for i, limits in enumerate(table[["lower", "upper"]].to_numpy()):
        for limit in limits:
            best = optimize.minimize_scalar(
                lambda other, i=i, limit=limit: -loglik(np.insert([other], i, limit), x, family, bound),
                bounds=(0.7, 3.5),
            )
            assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=2e-3)
    assert_allclose(fit.interval(asymptotic=True)["upper"], fit.params + 1.959964 * fit.se)


@pytest.mark.filterwarnings("error")
def test_a_limit_is_infinite_when_the_exponential_limit_is_plausible():
    x = stats.gumbel_l.ppf(0.6 * (np.arange(30) + 0.5) / 30)
    bound = stats.gumbel_l.ppf(0.6)
    fit = truncated_em(x, "gumbel_min", upper=bound)
    assert fit.loglik - stats.expon.logpdf(bound - x, scale=bound - x.mean()).sum() < 1.92
    assert np.isinf(fit.interval()).to_numpy().sum() == 1 and fit.interval().loc["mu", "upper"] == np.inf
    assert truncated_em(np.exp(-x), "frechet", np.exp(-bound)).interval().loc["scale", "lower"] == 0
    assert np.isfinite(truncated_em(x, "gumbel_min", upper=1e9).interval()).all(axis=None)
