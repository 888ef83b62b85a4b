"""Draws, shapes, transforms, and PyMC's own machinery."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from pymc.logprob.utils import ParameterValueError
from scipy import stats

import evtbayes as eb

PYTHON = pytensor.compile.Mode("py", None)
GEV, GPD = stats.genextreme(0.3, 1, 2), stats.genpareto(-0.3, 1, 2)


def cut(law, lower, upper):
    return lambda y: (law.sf(lower) - law.sf(y)) / (law.sf(lower) - law.sf(upper))


SCALARS = {
    "GEV": ((1, 2, -0.3), GEV.cdf),
    "GPD": ((1, 2, -0.3), GPD.cdf),
    "GumbelMin": ((1, 2), stats.gumbel_l(1, 2).cdf),
    "Frechet": ((3, 2), stats.invweibull(3, scale=2).cdf),
    "KthLargest": ((1, 2, -0.3, 4), lambda y: stats.poisson.cdf(3, -GEV.logcdf(y))),
    "TruncatedGEV": ((1, 2, -0.3, 0, 5), cut(GEV, 0, 5)),
    "TruncatedGPD": ((1, 2, -0.3, 2, None), cut(GPD, 2, np.inf)),
}


def follows(draws, cdf):
    assert stats.kstest(draws, cdf).pvalue > 1e-4


@pytest.mark.parametrize("name", SCALARS)
def test_draws(name):
    parameters, cdf = SCALARS[name]
    follows(pm.draw(getattr(eb, name).dist(*parameters, size=5000), random_seed=1), cdf)


@pytest.mark.parametrize(
    ("name", "law", "lower", "upper"),
    [
        ("TruncatedGEV", stats.genextreme(-0.2), 1300, np.inf),
        ("TruncatedGEV", stats.genextreme(-0.2), 1300, 1400),
        ("TruncatedGPD", stats.genpareto(0.2), 1300, 1400),
    ],
)
def test_draws_from_a_window_far_in_the_tail(name, law, lower, upper):
    assert law.sf(lower) < 1e-12
    follows(
        pm.draw(getattr(eb, name).dist(0, 1, 0.2, lower, upper, size=5000), random_seed=1),
        cut(law, lower, upper),
    )


def test_draws_from_a_narrow_window_and_from_the_lower_tail():
    draws = pm.draw(
        eb.TruncatedGEV.dist(0, 1, 0, [1, -np.inf], [1 + 4e-12, -4], size=(5000, 2)), random_seed=1
    )
    follows(draws[:, 0], stats.uniform(1, 4e-12).cdf)
    follows(draws[:, 1], lambda y: stats.gumbel_r.cdf(y) / stats.gumbel_r.cdf(-4))


def test_a_window_without_mass():
    beyond = eb.TruncatedGEV.dist(1, 2, -0.3, lower=10)
    assert pm.logp(beyond, 11).eval() == -np.inf
    assert np.isnan(pm.draw(beyond))


@pytest.mark.parametrize("name", [*SCALARS, "KLargest"])
def test_free_variable_has_dims_a_start_and_a_transform_with_the_right_jacobian(name):
    first, *rest = (1, 2, -0.3, 3) if name == "KLargest" else SCALARS[name][0]
    with pm.Model(coords={"site": ["a", "b"], "rank": [1, 2, 3]}) as model:
        y = getattr(eb, name)(
            "y", [[first], [first + 1]] if name != "KLargest" else [1, 2], *rest, dims=("site", "rank")
        )
    (value,), (natural,) = model.value_vars, model.replace_rvs_by_values([y])
    start = model.initial_point()[value.name]
    assert start.shape == (2, 3)
    evaluate = pytensor.function([value], [natural, model.logp(), model.logp(jacobian=False)])
    assert np.isfinite(evaluate(start)[1])
    u = np.array([[-2.0, 0.1, 1.0], [2.5, -1.0, 0.3]])
    steps = 1e-6 * np.eye(6).reshape(6, 2, 3)
    jacobian = [(evaluate(u + step)[0] - evaluate(u - step)[0]).ravel() / 2e-6 for step in steps]
    point, with_jacobian, without = evaluate(u)
    assert with_jacobian - without == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-6)
    if transform := model.rvs_to_transforms[y]:
        np.testing.assert_allclose(transform.forward(pt.as_tensor(point), *y.owner.inputs).eval(), u)


def test_broadcast_draws_are_independent():
    one = pt.constant(np.float64(1))
    draws = pm.draw(eb.GEV.dist(np.zeros((2, 1)), one, one * np.zeros(3)), random_seed=1)
    assert draws.shape == (2, 3) and np.unique(draws).size == 6
    assert pm.draw(eb.GEV.dist(one, one, one, size=2)).shape == (2,)


def test_frechet_keeps_the_keyword_shape_for_its_parameter():
    with pm.Model(coords={"site": range(4)}) as model:
        eb.Frechet("a", shape=3, scale=2, observed=[1.0, 2.0])
        assert eb.Frechet("b", shape=3, scale=2, dims="site").eval().shape == (4,)
        assert eb.Frechet("c", 3, 2, shape=5).eval().shape == (5,)
    expected = stats.invweibull.logpdf([1, 2], 3, scale=2).sum()
    assert model.logp(model["a"]).eval() == pytest.approx(expected)


@pytest.mark.parametrize("name", SCALARS)
def test_under_censored(name):
    (first, *rest), cdf = SCALARS[name]
    y, free = np.array([2.2, 3.0, 4.0]), pt.dscalar()
    logp = pm.logp(pm.Censored.dist(getattr(eb, name).dist(free, *rest), 2.2, 4.0), y)
    expected = np.log([cdf(2.2), (cdf(3 + 1e-6) - cdf(3 - 1e-6)) / 2e-6, 1 - cdf(4)])
    check_value_and_slope(logp, free, first, expected)


@pytest.mark.parametrize("bounds", [(2.2, 4.0), (-50.0, 50.0), (2.2, None)])
@pytest.mark.parametrize("name", ["GEV", "GPD", "GumbelMin", "Frechet", "KthLargest"])
def test_under_truncated(name, bounds):
    (first, *rest), cdf = SCALARS[name]
    free, (lower, upper) = pt.dscalar(), bounds
    truncated = pm.Truncated.dist(getattr(eb, name).dist(free, *rest), lower, upper)
    mass = (1 if upper is None else cdf(upper)) - cdf(lower)
    expected = np.log((cdf(3 + 1e-6) - cdf(3 - 1e-6)) / 2e-6 / mass)
    check_value_and_slope(pm.logp(truncated, 3.0), free, first, expected)


SIZES = {"observed": {}, "dims": {"dims": "row"}, "shape": {"shape": 3}, "size": {"size": (3,)}}


@pytest.mark.parametrize("wrapper", [pm.Truncated, pm.Censored], ids=["truncated", "censored"])
@pytest.mark.parametrize(
    ("name", "size"),
    [(name, size) for name in SCALARS for size in (SIZES if name in ("GEV", "GPD") else ["observed"])],
)
def test_observed_under_a_wrapper(name, wrapper, size):
    (first, *rest), cdf = SCALARS[name]
    y, lower = np.array([2.5, 3.0, 4.0]), np.array([2.5, 2.2, 2.2])
    with pm.Model(coords={"row": range(3)}) as model:
        law = getattr(eb, name).dist(pm.Flat("first"), *rest)
        observed = wrapper("y", law, lower=lower, upper=4.0, observed=y, **SIZES[size])
    density = (cdf(y + 1e-6) - cdf(y - 1e-6)) / 2e-6
    truncated, censored = density / (cdf(4) - cdf(lower)), [cdf(2.5), density[1], 1 - cdf(4)]
    (logp,) = model.logp(observed, sum=False)
    found = pytensor.function(model.value_vars, logp, mode=PYTHON)(first)
    np.testing.assert_allclose(found, np.log(truncated if wrapper is pm.Truncated else censored), atol=1e-6)
    drawn = pytensor.function([model["first"]], observed, mode=PYTHON)(first)
    assert drawn.shape == (3,) and (lower <= drawn).all() and (drawn <= 4).all()


@pytest.mark.parametrize("name", ["GEV", "GPD"])
def test_truncated_keeps_quantiles_and_follows_new_data(name):
    parameters, cdf = SCALARS[name]
    with pm.Model():
        mu = pm.Data("mu", np.ones(2))
        law = getattr(eb, name).dist(mu, *parameters[1:])
        y = pm.Truncated("y", law, lower=3, observed=[4.0, 5.0], shape=mu.shape)
        pm.set_data({"mu": np.ones(5)})
    assert np.unique(pm.draw(y, random_seed=1)).size == 5
    median = pm.icdf(pm.Truncated.dist(getattr(eb, name).dist(*parameters), lower=3, size=2), 0.5).eval()
    np.testing.assert_allclose(1 - cdf(median), [(1 - cdf(3)) / 2] * 2)


@pytest.mark.parametrize("wrapper", [pm.Truncated, pm.Censored])
def test_wrappers_refuse_rows(wrapper):
    with pm.Model(), pytest.raises(NotImplementedError, match="multivariate"):
        wrapper("y", eb.KLargest.dist(0, 1, 0, k=2), lower=0, observed=[[2.0, 1.0]])


def check_value_and_slope(logp, free, at, expected):
    evaluate = pytensor.function([free], [logp, pt.grad(logp.sum(), free)], mode=PYTHON)
    with np.errstate(all="ignore"):
        (value, slope), above, below = evaluate(at), evaluate(at + 1e-6)[0], evaluate(at - 1e-6)[0]
    np.testing.assert_allclose(value, expected, atol=1e-6)
    assert slope == pytest.approx((above - below).sum() / 2e-6, abs=1e-6)


def test_draws_under_truncated():
    far = pm.Truncated.dist(eb.GEV.dist(0, 1, 0), lower=np.full(3000, 50.0))
    follows(pm.draw(far, random_seed=1), stats.expon(50).cdf)
    general = pm.Truncated.dist(eb.Frechet.dist(3, 2), 1, 3, size=3000)
    follows(pm.draw(general, random_seed=1), cut(stats.invweibull(3, scale=2), 1, 3))


def test_missing_values_are_imputed():
    with pm.Model() as model, pytest.warns(pm.exceptions.ImputationWarning):
        eb.GEV("y", 1, 2, -0.3, observed=np.array([1.0, np.nan]))
    assert model.logp().eval({model.value_vars[0]: [2.0]}) == pytest.approx(GEV.logpdf([1, 2]).sum())


def test_k_largest_draws_are_the_top_of_a_large_sample():
    draws = pm.draw(eb.KLargest.dist(0, 1, 0, k=3, size=2000), random_seed=1)
    sample = np.random.default_rng(1).exponential(size=(2000, 1000)) - np.log(1000)
    top = -np.sort(-sample)[:, :3]
    for ours, theirs in zip([*draws.T, *np.diff(draws).T], [*top.T, *np.diff(top).T], strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-4


def row_logpdf(rows, mu, sigma, xi):
    law = stats.genextreme(-xi, np.reshape(mu, (-1, 1)), sigma)
    last = np.nanmin(rows, axis=1, keepdims=True)
    return np.nansum(law.logpdf(rows) - law.logcdf(rows), axis=1) + law.logcdf(last)[:, 0]


@pytest.mark.parametrize("trend", [0.0, np.linspace(-10, 10, 51)], ids=["scalar", "by row"])
def test_ragged_rows_in_a_model(trend):
    rows = eb.datasets.venice().drop(columns="year")
    with pm.Model(coords={"year": range(51), "rank": range(10)}) as model:
        mu = pm.Normal("mu", 120, 10)
        eb.KLargest("y", mu + trend, 13, -0.1, k=10, observed=rows, dims=("year", "rank"))
        assert model.free_RVs == [mu]
        idata = xr.DataTree.from_dict(
            {
                "posterior": xr.Dataset(
                    {"mu": (("chain", "draw"), [[118.0, 121.0]])}, {"chain": [0], "draw": [0, 1]}
                )
            }
        )
        pm.compute_log_likelihood(idata, progressbar=False)
        predicted = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    expected = row_logpdf(rows.to_numpy(), 121 + trend, 13, -0.1)
    np.testing.assert_allclose(idata.log_likelihood["y"][0, 1], expected)
    draws = predicted.posterior_predictive["y"]
    assert draws.shape == (1, 2, 51, 10) and (np.diff(draws) < 0).all()
    np.testing.assert_array_equal(predicted.observed_data["y"], rows)


def test_k_largest_and_its_gradient_in_the_default_backend():
    rows = eb.datasets.venice().drop(columns="year").to_numpy()
    theta = pt.dvector()
    logp = pm.logp(eb.KLargest.dist(theta[0], theta[1], theta[2], k=10), rows).sum()
    evaluate = pytensor.function([theta], [logp, pt.grad(logp, theta)], mode="NUMBA")
    for xi in (0.0, 1e-7, -0.1, 0.2):
        at = np.array([120, 13, xi])
        steps = 1e-6 * np.eye(3)
        slopes = [(row_logpdf(rows, *(at + h)) - row_logpdf(rows, *(at - h))).sum() / 2e-6 for h in steps]
        np.testing.assert_allclose(evaluate(at)[0], row_logpdf(rows, *at).sum())
        np.testing.assert_allclose(evaluate(at)[1], slopes, rtol=1e-5)
    value, slopes = evaluate([120, 13, -1.5])
    assert value == -np.inf and np.isfinite(slopes).all()


def test_short_lists_are_padded():
    with pm.Model() as model:
        eb.KLargest("y", 0, 1, 0.1, k=3, observed=[[2, 1, 1], [0.5]])
    expected = row_logpdf(np.array([[2, 1, 1], [0.5, np.nan, np.nan]]), 0, 1, 0.1).sum()
    assert model.logp().eval() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: eb.GEV.dist(0, [1, -1], 0), "sigma must be positive"),
        (lambda: eb.GEV.dist("a", 1, 0), "text in mu"),
        (lambda: eb.GEV.dist(np.zeros(3), 1, 0, size=1), "does not fit"),
        (lambda: eb.Frechet.dist(scale=1), "shape is missing"),
        (lambda: eb.KthLargest.dist(0, 1, 0, 1.5), "whole number"),
        (lambda: eb.TruncatedGPD.dist(0, 1, 0, [1, 3], 2), "not in 1 row"),
        (lambda: eb.TruncatedGEV.dist(0, 1, 0, [1, np.nan]), "-inf or inf"),
        (lambda: eb.KLargest("y", 0, 1, 0, 2, observed=[[1, 2]]), "rise in 1 row"),
        (lambda: eb.KLargest("y", 0, 1, 0, 2, observed=[[np.nan, 2]]), "after a NaN"),
        (lambda: eb.KLargest("y", 0, 1, 0, 2, observed=np.ones((4, 3))), "k is 2"),
        (lambda: eb.KLargest("y", 0, 1, 0, 2, observed=[[3, 2, 1], [3]]), "k is 2"),
        (lambda: eb.KLargest("y", np.zeros(2), 1, 0, 2, observed=np.ones((4, 2))), "one for each row"),
    ],
)
def test_bad_input(make, message):
    with pm.Model(), pytest.raises(eb.DataError, match=message):
        make()


def test_a_variable_scale_that_turns_negative():
    sigma = pytensor.shared(-1.0)
    with pytest.raises(ParameterValueError, match="sigma > 0"):
        pm.logp(eb.GEV.dist(0, sigma, 0), 1).eval()
    assert np.isnan(pm.draw(eb.GEV.dist(0, sigma, 0)))
