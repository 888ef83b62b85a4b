import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import evtbayes as eb
from tests.catalogue import MAXIMA, YEARS
from tests.monte_carlo import assert_mean, assert_quantiles, draws_of
from tests.reference import DANISH, PORT_PIRIE, RAIN

quiet = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
COLES_TAWN = eb.priors.coles_tawn([10, 100, 1000], level=(59, 72), steps=[(43, 70), (100, 120)])


def assert_reweights_flat(make, prior, log_prior, sampler="direct"):
    """The posterior must be the flat one, weighted by the prior's density in (mu, log sigma, xi)."""
    flat = make("flat").fit(draws=40_000, random_seed=1)
    fit = make(prior).fit(draws=1000, sampler=sampler, random_seed=1)
    draws = {name: draws_of(flat, name).ravel() for name in flat.idata["posterior"].data_vars}
    logs = log_prior(draws)
    weights = np.exp(logs - logs.max())
    effective = weights.sum() ** 2 / (weights**2).sum() / 2
    assert effective > 1000
    for name, values in draws.items():
        cuts = np.quantile(values, [0.1, 0.5, 0.9], weights=weights, method="inverted_cdf")
        assert_quantiles(draws_of(fit, name), cuts, [0.1, 0.5, 0.9], effective)
    return fit


@quiet
def test_pymc_priors_are_in_the_datas_units_and_sign():
    prior = {
        "mu": pm.Uniform.dist(-5, -3.87),
        "sigma": pm.Gamma.dist(40, 180),
        "xi": pm.Uniform.dist(-0.1, 0.4),
    }
    fit = assert_reweights_flat(
        lambda prior: eb.BlockMaxima(-PORT_PIRIE, tail="lower", prior=prior),
        prior,
        lambda p: (
            stats.uniform.logpdf(p["mu"], -5, 1.13)
            + stats.gamma.logpdf(p["sigma"], 40, scale=1 / 180)
            + np.log(p["sigma"])
            + stats.uniform.logpdf(p["xi"], -0.1, 0.5)
        ),
        sampler="auto",
    )
    assert fit.sampler == "nuts" and "PyMC" in fit.sampler_reason
    assert fit.diagnostics["divergences"] < 4


@quiet
def test_a_prior_on_one_coefficient_leaves_the_others_wide():
    assert_reweights_flat(
        lambda prior: eb.BlockMaxima(MAXIMA, "gumbel", data=YEARS, mu="year + site", prior=prior),
        {"mu_year": pm.HalfNormal.dist(0.05)},
        lambda p: stats.halfnorm.logpdf(p["mu_year"], scale=0.05),
    )


def test_the_default_is_nearly_flat_but_for_the_shape():
    from evtbayes.families.gev import SHAPE

    assert_reweights_flat(
        lambda prior: eb.Peaks(DANISH, 10, prior=prior),
        None,
        lambda p: stats.norm.logpdf(p["xi"], 0, SHAPE.prior_width),
    )


def test_expert_gamma_laws_have_the_stated_quantiles():
    law = stats.gamma(COLES_TAWN.shapes, scale=1 / np.array(COLES_TAWN.rates))
    np.testing.assert_allclose([law.median(), law.ppf(0.9)], [[59, 43, 100], [72, 70, 120]])


@quiet
@pytest.mark.parametrize("kind", ["gev", "gpd"])
def test_expert_prior_has_the_right_jacobian(kind):
    periods = np.array([10, 100, 1000] if kind == "gev" else [10, 100])
    belief = eb.priors.coles_tawn(periods, (62, 75), [(35, 60), (60, 110)][: len(periods) - 1])

    def amounts(theta):
        *mu, log_sigma, xi = theta
        if kind == "gev":
            levels = stats.genextreme.isf(1 / periods[:, None], -xi, mu[0], np.exp(log_sigma))
        else:
            levels = stats.genpareto.isf(17531 / 152 / 365 / periods[:, None], xi, 30, np.exp(log_sigma))
        return np.diff(levels, axis=0, prepend=0).T

    def log_prior(p):
        theta = np.array([*([p["mu"]] if kind == "gev" else []), np.log(p["sigma"]), p["xi"]])
        base = amounts(theta)
        slopes = np.stack([amounts(theta + 1e-6 * axis[:, None]) - base for axis in np.eye(len(theta))], -1)
        density = stats.gamma.logpdf(base, belief.shapes, scale=1 / np.array(belief.rates))
        return density.sum(axis=1) + np.linalg.slogdet(slopes)[1]

    model = eb.PointProcess if kind == "gev" else eb.Peaks
    assert_reweights_flat(lambda prior: model(RAIN, 30, 365, prior=prior), belief, log_prior)


@quiet
def test_prior_predictive_levels_are_the_experts():
    levels = eb.PointProcess(RAIN, 30, 365, prior=COLES_TAWN).prior_predictive(10, prob=0.8, draws=40_000)
    law = stats.gamma(COLES_TAWN.shapes[0], scale=1 / COLES_TAWN.rates[0])
    # 4.5 standard errors of a median's probability.
    assert law.cdf([levels["estimate"].item(), levels["upper"].item()]) == pytest.approx(
        [0.5, 0.9], abs=4.5 * 0.5 / 200
    )


def test_penalised_complexity_is_exponential_in_the_kl_distance():
    prior = eb.priors.penalised_complexity(0.4, 0.1)

    def mass(low, high):
        return integrate.quad(lambda x: np.exp(prior.logp(x, np)), low, high)[0]

    def distance(xi):
        law = stats.genpareto(xi)
        return np.sqrt(law.expect(lambda x: law.logpdf(x) + x))

    assert mass(0.4, 1) / (mass(-1, 0) + mass(0, 1)) == pytest.approx(0.1)
    assert mass(0.3, 1) / mass(0, 1) == pytest.approx(np.exp(-prior.rate * distance(0.3)), rel=1e-5)
    drawn = eb.BlockMaxima(PORT_PIRIE, prior=prior).density.prior_draws(np.random.default_rng(1), 40_000)[
        "xi"
    ]
    assert_mean(drawn.reshape(4, -1) > 0.4, 0.1)


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        (lambda: {"xi": pm.Uniform.dist(-3, -2)}, "no mass"),
        (lambda: {"xi": pm.Uniform.dist(2, 3)}, "no mass where the data can be"),
        (lambda: {"sigma": pm.Uniform.dist(-2, -1)}, "no mass"),
        (lambda: {"mu": pm.Uniform.dist(3000, 5000)}, "no mass where the data can be"),
        (
            lambda: {
                "sigma": pm.Uniform.dist(0, 0.01),
                "xi": pm.Uniform.dist(-0.5, -0.4),
                "mu": pm.Uniform.dist(3, 5),
            },
            "no mass",
        ),
        (lambda: {"shape": pm.Normal.dist()}, "'shape'.*mu, sigma, xi"),
        (lambda: {"xi": 0.1}, r"\.dist\(\)"),
        (lambda: {"xi": stats.norm()}, r"\.dist\(\)"),
        (lambda: {"xi": pm.Poisson.dist(1)}, "continuous"),
        (lambda: {"xi": pm.Normal.dist(0, -1)}, "valid"),
        (lambda: {"xi": pm.Flat.dist()}, "proper"),
        (lambda: {"xi": pm.Normal.dist(pm.Normal.dist(), 1)}, "another random variable"),
        (lambda: eb.priors.coles_tawn([10], (4, 5)), "as many periods"),
        (lambda: eb.priors.coles_tawn([10], (5, 4)), "median"),
        (lambda: eb.priors.normal(0, 1), "dict"),
    ],
)
def test_bad_priors(prior, cause):
    with pytest.raises(eb.DataError, match=cause):
        eb.BlockMaxima(PORT_PIRIE, prior=prior())


@pytest.mark.parametrize(
    ("y", "prior", "message"),
    [
        (PORT_PIRIE[:6], None, "decides the shape"),
        (PORT_PIRIE, {"xi": eb.priors.normal(0, 0.02)}, "decides the shape"),
        (PORT_PIRIE, {"mu": eb.priors.normal(3870, 30)}, "conflicts with the data"),
    ],
)
@quiet
def test_a_decisive_prior_is_warned_of(y, prior, message):
    fit = eb.BlockMaxima(y, prior=prior).fit(sampler="direct", random_seed=1)
    assert any(message in warning for warning in fit.warnings)


@pytest.mark.parametrize("prior", [None, "martins_stedinger", "penalised_complexity"])
def test_a_mild_prior_is_not(prior):
    assert eb.BlockMaxima(PORT_PIRIE, prior=prior).fit(random_seed=1).warnings == []
