"""The densities against mpmath, and the PyMC distributions against the densities and SciPy."""

import mpmath
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import evtbayes as eb
from evtbayes.densities import skewed
from evtbayes.densities.log_gamma import LOG_GAMMA
from evtbayes.pymc_backend.graph import build
from tests.families.independent import TRUE, Independent, sample
from tests.monte_carlo import assert_same_posterior

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
CLASSES = {
    "glo": eb.GeneralisedLogistic,
    "gno": eb.GeneralisedNormal,
    "pe3": eb.PearsonIII,
    "lp3": eb.LogPearsonIII,
}
UNCOMPILED = pytensor.compile.Mode("py", None)


@pytest.mark.parametrize("skew", [1e-9, -1e-4, 0.02, 0.0999, -0.1001, 0.399, -0.401, 1.9])
def test_pearson_against_mpmath(skew):
    with mpmath.workdps(50):
        xi = mpmath.mpf(skew) / 2
        shape = xi**-2

        def density(z):
            gamma = shape * (1 + xi * z)
            return mpmath.exp((shape - 1) * mpmath.log(gamma) - gamma - mpmath.loggamma(shape)) / abs(xi)

        for z in (z for z in (-4.5, -0.9, 0.3, 4.5) if 1 + xi * z > 0):
            assert skewed.pe3.logpdf(z, 0, 1, skew) == pytest.approx(float(mpmath.log(density(z))), abs=1e-10)
            end = float(np.sign(z) * (60 if xi * z > 0 else min(60, 1 / abs(xi))))
            with mpmath.workdps(40):
                tail = abs(mpmath.quad(lambda x: density(x).real, mpmath.linspace(z, end, 4)))
            ours = (skewed.pe3.logsf if z > 0 else skewed.pe3.logcdf)(z, 0, 1, skew)
            assert ours == pytest.approx(float(mpmath.log(tail)), abs=2e-8)


@given(st.sampled_from([skewed.glo, skewed.gno, skewed.pe3]), st.floats(-4, 300), st.floats(-1, 1))
def test_the_gumbel_variate_and_its_inverse(density, gumbel, xi):
    t = density.standard.reduced_variate(gumbel, xi)
    assert density.standard.gumbel_variate(t, xi) == pytest.approx(gumbel, rel=1e-7, abs=1e-7)


def test_the_grids_short_cuts():
    xi = np.random.default_rng(1).uniform(-1, 1, 2000)
    t = LOG_GAMMA.reduced_variate(4.6, xi)
    assert LOG_GAMMA.quick_reduced_variate(4.6, xi) == pytest.approx(t, abs=1e-4)
    errors = np.abs(LOG_GAMMA.quick_count(t.astype("f4"), xi.astype("f4"))[0] / np.exp(-4.6) - 1)
    assert errors.max() < 0.02 and errors[np.abs(xi) < 0.5].max() < 1e-3


@pytest.mark.parametrize("family", CLASSES)
def test_in_pymc(family):
    inputs, (mu, sigma, shape) = pt.dscalars(4), TRUE[family].values()
    variable = CLASSES[family].dist(*inputs[1:])
    value, truth = inputs[0], Independent(family, **TRUE[family])
    outputs = [pm.logp(variable, value), pm.logcdf(variable, value)]
    outputs += [pt.stack(pt.grad(each, inputs)) for each in outputs]
    compute = pytensor.function(inputs, outputs, mode=UNCOMPILED)
    for x in truth.ppf(np.array([0.01, 0.9])):
        assert np.exp(compute(x, mu, sigma, shape)[:2]) == pytest.approx([truth.pdf(x), truth.cdf(x)])
        for point in np.array([[x, mu, sigma, shape], [x, mu, sigma, 0]]):
            steps = 1e-5 * np.eye(4)
            for ours, function in zip(compute(*point)[2:], ("logpdf", "logcdf"), strict=True):
                exact = getattr(getattr(skewed, family), function)
                differences = (exact(*(point + steps).T) - exact(*(point - steps).T)) / 2e-5
                assert ours == pytest.approx(differences, rel=1e-4, abs=1e-6)
    fixed, p = CLASSES[family].dist(mu, sigma, shape), np.array([0.001, 0.5, 0.999])
    assert pm.icdf(fixed, p).eval(mode=UNCOMPILED) == pytest.approx(truth.ppf(p))
    draws = pm.draw(CLASSES[family].dist(mu, sigma, shape, size=1000), random_seed=1, mode=UNCOMPILED)
    assert stats.kstest(truth.cdf(draws), "uniform").pvalue > 1e-6


@pytest.mark.parametrize("family", CLASSES)
def test_from_pymc_reads_them(family):
    with pm.Model() as model:
        CLASSES[family]("y", *(pm.Flat(name) for name in TRUE[family]), observed=sample(family))
    noise = np.random.default_rng(1).normal(0, 1e-9, (4, 100))
    draws = xr.Dataset({name: (("chain", "draw"), value + noise) for name, value in TRUE[family].items()})
    level = eb.from_pymc(xr.DataTree.from_dict({"posterior": draws}), model).return_level(100)["estimate"]
    assert level == pytest.approx(Independent(family, **TRUE[family]).ppf(0.99))


@pytest.mark.parametrize(
    ("family", "tail"), [("lp3", "lower"), ("pe3", "upper"), ("gno", "lower"), ("lognormal", "upper")]
)
def test_both_pymc_graphs_are_the_posterior(family, tail):
    values = sample(family, 30, tail)
    options = {"data": {"x": np.arange(30)}, "mu": "1 + x"} if family == "lp3" else {}
    model = eb.BlockMaxima(values, family, tail=tail, censor_below=np.sort(values)[2], **options)
    density, points = model.density, np.random.default_rng(1).normal(size=(3, len(model.density.parameters)))
    u = density.mode.point[:, None] + density.mode.root @ points.T
    lean = build(density).compile_logp(mode=UNCOMPILED)
    assert np.ptp([lean({"coordinates": point}) for point in points] - density.target(u)) < 1e-6
    generative = model.to_pymc()
    outputs = generative.replace_rvs_by_values(generative.free_RVs)
    compute = generative.compile_fn(
        [generative.observedlogp, *outputs], inputs=generative.value_vars, mode=UNCOMPILED
    )
    for point in points:
        loglik, *drawn = compute(dict(zip((each.name for each in generative.value_vars), point, strict=True)))
        named = {
            each.name: np.atleast_1d(value) for each, value in zip(generative.free_RVs, drawn, strict=True)
        }
        exact = density.likelihood(list(density.parameters.theta(named))).item()
        assert loglik == pytest.approx(exact - 27 * np.log(density.parameters.scale))


def test_nuts_agrees_with_the_direct_sampler():
    model = eb.BlockMaxima(sample("lp3", 40), "lp3")
    fits = [model.fit(sampler=sampler, random_seed=1, cores=1) for sampler in ("nuts", "direct")]
    assert fits[0].diagnostics["divergences"] == 0
    assert_same_posterior(*fits)
