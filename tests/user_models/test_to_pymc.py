"""`to_pymc()` is the model itself: the same density, prior and variables as the fit's."""

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats

import evtbayes as eb
from tests.catalogue import CATALOGUE, DAYS, MAXIMA, SERIES, TOP, YEARS
from tests.monte_carlo import assert_quantiles

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning", "ignore::evtbayes.EVTWarning", "ignore::FutureWarning")
]
PYTHON = pytensor.compile.Mode("py", None)
QUIET = {"progressbar": False}
EXPERT = eb.priors.coles_tawn([5, 50, 500], (60, 70), [(15, 25), (10, 20)])
WARMTH = pd.DataFrame({"t": np.linspace(0, 1.2, 60)})
PAST = pd.DataFrame({"lower": [np.nan, 70], "upper": [70, np.nan], "count": [30, 2]})


def maxima(**options):
    return lambda: eb.BlockMaxima(MAXIMA, **options)


# One for each order of the parameters; tests/models/test_likelihoods.py has every way of observing.
KINDS = "censored minima", "one sample", "troughs", "peaks trend", "truncated frechet"
MODELS = {name: CATALOGUE[name][0] for name in KINDS} | {
    "troughs as a process": lambda: eb.PointProcess(-SERIES, -5, 50, tail="lower"),
    "flat": maxima(prior="flat"),
    "flat, scaled": maxima(prior="flat", data=WARMTH, scale_by="t"),
    "named prior": maxima(prior="martins_stedinger"),
    "expert": maxima(prior=EXPERT),
    "PyMC priors": lambda: eb.BlockMaxima(
        MAXIMA, prior={"sigma": pm.Uniform.dist(2, 12), "xi": pm.Normal.dist(0, 0.2)}
    ),
    "a prior on a slope": maxima(data=YEARS, mu="year", prior={"mu_year": eb.priors.normal(0, 0.1)}),
    "a prior on the last": maxima(data=WARMTH, xi="t", prior={"xi_intercept": eb.priors.normal(0, 0.1)}),
    "many terms": lambda: eb.TopK(-TOP, tail="lower", data=YEARS[:25], mu="year + site + I(year**2)"),
    "fixed xi": maxima(xi=-0.2),
    "fixed xi, trend in mu": maxima(xi=0.2, data=YEARS, mu="year"),
    "fixed xi, trend in sigma": maxima(xi=-0.2, data=YEARS, sigma="year"),
    "fixed xi, scaled": maxima(xi=-0.2, data=WARMTH, scale_by="t"),
    "history": maxima(history=PAST, censor_below=45),
    "rate": lambda: eb.Peaks(SERIES, 5, 50, data=DAYS, rate="year"),
    "clusters": lambda: eb.Peaks(SERIES, 5, 50, run=3),
    "thresholds by row": lambda: eb.Peaks(SERIES, np.linspace(4, 6, 2000), 50),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_density_is_the_fits_and_the_coordinates_keep_inside_the_support(name, python_backend):
    model = MODELS[name]()
    graph, problem = model.to_pymc(), model.density
    names = [variable.name for variable in graph.free_RVs]
    assert not graph.potentials
    assert {*names, *(v.name for v in graph.deterministics)} == {
        *problem.parameters,
        *problem.counts,
        "coordinates",
    }

    terms = graph.logp(jacobian=False, sum=False)
    prior, jacobian = sum(terms[: len(names)]), graph.logp(graph.free_RVs)
    natural = graph.replace_rvs_by_values([*graph.free_RVs, graph["coordinates"]])
    likelihood = sum(term.sum() for term in terms[len(names) :])
    function = pytensor.function(
        graph.value_vars, [prior, jacobian - prior, likelihood, *natural], mode=PYTHON
    )
    values = pytensor.function(graph.value_vars, natural[:-1], mode=PYTHON)
    points = np.random.default_rng(0).normal(0, 1.5, (4, len(names)))
    prior, jacobian, likelihood, *named, coordinates = map(
        np.array, zip(*(function(*u) for u in points), strict=True)
    )
    named = dict(zip(names, named, strict=True))

    np.testing.assert_allclose(
        coordinates, points[:, [names.index(n) for n in problem.parameters]], atol=1e-5
    )
    slopes = [
        np.subtract(values(*points[0] + h), values(*points[0] - h))[i] / 2e-5
        for i, h in enumerate(1e-5 * np.eye(len(names)))
    ]
    assert jacobian[0] == pytest.approx(np.log(np.abs(slopes)).sum(), abs=1e-5)
    expected_prior = sum(problem.prior.factors(named).values())
    expected = problem.likelihood(list(problem.parameters.theta(named)))
    for each in set(names) & set(problem.counts):
        count, share = problem.counts[each], named[each] / problem.counts[each].factor
        law = stats.poisson(share) if count.trials is None else stats.binom(count.trials, share)
        expected, expected_prior = (
            expected + law.logpmf(count.events),
            expected_prior + count.log_prior(named[each]),
        )
    assert np.ptp(likelihood - expected) < 1e-6 < np.ptp(expected)
    assert np.ptp(prior - expected_prior) < 1e-6


@pytest.mark.parametrize("name", ["a prior on a slope", "clusters"])
def test_a_fit_works_with_the_model(name, python_backend):
    model = MODELS[name]()
    fit, graph = model.fit(draws=25, chains=2, random_seed=1), model.to_pymc()
    idata = fit.idata.copy()
    found = pm.stats.compute_log_prior(idata, model=graph, **QUIET)["log_prior"]
    for parameter, term in fit.log_prior().items():
        assert np.ptp((found[parameter] - term).values) < 1e-6 < np.ptp(term.values)
    found = pm.compute_log_likelihood(idata, model=graph, **QUIET)["log_likelihood"]
    np.testing.assert_allclose(found["y"], fit.log_likelihood())
    assert len(az.psense_summary(idata, likelihood_var_names=["y"])) == len(fit.summary())
    drawn = pm.sample_posterior_predictive(idata, graph, random_seed=1, **QUIET)["posterior_predictive"]
    assert stats.ks_2samp(drawn["y"][..., 0].values.ravel(), model.values).pvalue > 1e-4
    assert "xi --> y" in pm.model_to_mermaid(graph)


def test_prior_predictive_draws_the_experts_levels(python_backend):
    drawn = pm.sample_prior_predictive(500, MODELS["expert"]().to_pymc(), random_seed=1)
    mu, sigma, xi = (drawn["prior"][name].values[0] for name in ("mu", "sigma", "xi"))
    levels = stats.genextreme.isf(1 / np.array([[5], [50]]), -xi, mu, sigma)
    for amount, shape, rate in zip(
        [levels[0], levels[1] - levels[0]], EXPERT.shapes, EXPERT.rates, strict=False
    ):
        assert stats.kstest(amount, stats.gamma(shape, scale=1 / rate).cdf).pvalue > 1e-4
    chances = stats.genextreme.cdf(drawn["prior_predictive"]["y"].values[0, :, 0], -xi, mu, sigma)
    assert stats.kstest(chances, "uniform").pvalue > 1e-4


def test_a_process_under_its_wide_prior_has_draws(python_backend):
    drawn = pm.sample_prior_predictive(50, MODELS["troughs as a process"]().to_pymc(), random_seed=1)
    counts, sizes = (drawn["prior_predictive"][name].values[0, :, 0] for name in ("count", "minus_y"))
    assert counts.min() == 0 and counts.max() > 1e9
    assert (sizes[(counts > 0) & (counts < 1e9)] > 5).all()


def test_the_default_prior_is_cut_and_the_flat_one_has_no_draws(python_backend):
    graph = pm.do(maxima()().to_pymc(), {"mu": 50.0})
    xi = pm.sample_prior_predictive(500, graph, random_seed=1)["prior"]["xi"].values.ravel()
    assert xi.min() > -1 and stats.kstest(xi, stats.truncnorm(-1, np.inf).cdf).pvalue > 1e-4
    with pytest.raises(NotImplementedError, match="flat"):
        pm.sample_prior_predictive(5, MODELS["flat"]().to_pymc())


def test_nuts_gives_the_direct_samplers_posterior_at_a_sharp_end_point():
    model = eb.BlockMaxima(stats.genextreme.rvs(0.35, 10, 2, 40, random_state=np.random.default_rng(0)))
    compiled = nutpie.compile_pymc_model(model.to_pymc(), var_names=["mu", "sigma", "xi"])
    idata = nutpie.sample(compiled, chains=4, cores=1, seed=1, progress_bar=False)
    assert int(idata["sample_stats"]["diverging"].sum()) < 4
    for name, draws in model.fit(draws=10_000, random_seed=1).idata["posterior"].items():
        cuts = np.quantile(draws, [0.025, 0.5, 0.975])
        assert_quantiles(idata["posterior"][name].values, cuts, reference_draws=20_000)
