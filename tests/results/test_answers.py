"""Quantiles, risk measures and replicates, against SciPy, quadrature and simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

import evtbayes as eb
from tests.catalogue import CATALOGUE, MAXIMA, TOP, gev, truncated_model
from tests.monte_carlo import LIMIT, assert_mean, draws_of
from tests.reference import DANISH, PORT_PIRIE, RAIN, VENICE, box_cox

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")

# name: (model, the survival function of one observation from the parameters, a level in the tail)
PARENTS = {
    "peaks": (
        lambda: eb.Peaks(DANISH, 10, 197),
        lambda p, x: p.zeta * stats.genpareto.sf(x, p.xi, 10, p.sigma),
        20,
    ),
    "maxima": (
        lambda: eb.BlockMaxima(MAXIMA, block_size=12),
        lambda p, x: -np.expm1(gev(**p).logcdf(x) / 12),
        45,
    ),
    "one sample": (CATALOGUE["one sample"][0], lambda p, x: -gev(**p).logcdf(x) / 2000, 12),
    "process": (lambda: eb.PointProcess(RAIN, 30, 365), lambda p, x: -gev(**p).logcdf(x) / 365, 40),
    "gumbel": (lambda: truncated_model("gumbel"), lambda p, x: gev(**p).sf(x), 1),
    "gumbel_min": (
        lambda: truncated_model("gumbel_min"),
        lambda p, x: stats.gumbel_l.sf(x, p.mu, p.sigma),
        12,
    ),
    "weibull": (
        lambda: truncated_model("weibull"),
        lambda p, x: stats.weibull_min.sf(x, p["shape"], 0, p.scale),
        2,
    ),
    "frechet": (
        lambda: eb.TruncatedSample(DANISH, "frechet", lower=1),
        lambda p, x: stats.invweibull.sf(x, p["shape"], 0, p.scale),
        0.5,
    ),
}


@pytest.mark.parametrize("name", PARENTS)
def test_measures_of_one_observation_match_quadrature(name):
    make, survival, level = PARENTS[name]
    model = make()
    fit, mle = model.fit(draws=50, sampler="direct", random_seed=1), model.mle()

    def area(low, high):
        with np.errstate(over="ignore"):
            return integrate.quad(
                lambda x: survival(mle.params, x), low, high, epsabs=0, epsrel=1e-8, limit=200
            )[0]

    chance = mle.exceedance_probability(level, method="delta")["estimate"].item()
    assert chance == pytest.approx(survival(mle.params, level))
    at_risk = fit.value_at_risk(0.999)["mle"].item()
    assert survival(mle.params, at_risk) == pytest.approx(0.001)
    assert fit.expected_shortfall(0.999)["mle"].item() == pytest.approx(
        at_risk + area(at_risk, np.inf) / 0.001, rel=1e-6
    )
    assert fit.mean_excess(level)["mle"].item() == pytest.approx(area(level, np.inf) / chance, rel=1e-6)
    assert fit.layer_premium(7, level)["mle"].item() == pytest.approx(area(level, level + 7), rel=1e-6)


@pytest.mark.parametrize("family", ["weibull", "frechet"])
def test_lower_tail_of_a_fixed_family(family):
    mle = truncated_model(family, tail="lower").mle()
    law = {"weibull": stats.weibull_min, "frechet": stats.invweibull}[family](
        mle.params["shape"], 0, mle.params["scale"]
    )
    level = mle.return_level(100, method="delta")["estimate"].item()
    assert level == pytest.approx(law.ppf(0.01)) == mle.quantile(0.01, method="delta")["estimate"].item()
    shortfall = mle.expected_shortfall(0.01, method="delta")["estimate"].item()
    assert shortfall == pytest.approx(law.expect(lambda x: x, ub=level, conditional=True), rel=1e-6)
    assert mle.endpoint(method="delta")["estimate"].item() == pytest.approx(0, abs=1e-12)


def test_yearly_covers_match_simulated_years():
    fit = eb.Peaks(RAIN, 20, 365).fit(draws=50, random_seed=1)
    p, rng = fit.model.mle().params, np.random.default_rng(1)
    claims = stats.genpareto.rvs(p.xi, 20, p.sigma, (100_000, 40), random_state=rng)
    claims = -np.sort(-np.where(np.arange(40) < rng.poisson(p.rate, (100_000, 1)), claims, 20))
    for measure, paid in (
        (fit.layer_premium(20, 40, per="year"), np.clip(claims - 40, 0, 20).sum(axis=1)),
        (fit.largest_claims(3), claims[:, :3].sum(axis=1)),
        (fit.ecomor(3), (claims[:, :2] - claims[:, 2:3]).sum(axis=1)),
    ):
        assert abs(measure["mle"].item() - paid.mean()) < LIMIT * stats.sem(paid)
        assert measure["lower"] < measure["mle"] < measure["upper"]
    with pytest.raises(eb.DataError, match="short of the threshold"):
        fit.ecomor(10)


def test_gumbel_covers_have_weissmans_means():
    fit = eb.TopK(TOP, "gumbel").fit(draws=50, random_seed=1)
    mu, sigma = fit.model.mle().params
    assert fit.ecomor(5)["mle"].item() == pytest.approx(4 * sigma)
    assert fit.largest_claims([1, 2])["mle"].values == pytest.approx(
        [mu + np.euler_gamma * sigma, 2 * mu + (2 * np.euler_gamma - 1) * sigma]
    )


def test_infinite_means_are_not_averaged_away():
    x = box_cox(stats.expon.ppf((np.arange(150) + 0.5) / 150), 1.0)
    fit = eb.Peaks(x, 0, years=10).fit(random_seed=1)
    share = (draws_of(fit, "xi") >= 1).mean()
    assert 0.1 < share < 0.5
    for ask in (
        lambda: fit.expected_shortfall(0.99),
        lambda: fit.layer_premium(np.inf, 5),
        lambda: fit.ecomor(3),
    ):
        with pytest.warns(eb.EVTWarning, match="infinite"):
            answer = ask()
        assert (answer["prob_infinite"].item(), answer["upper"].item()) == (share, np.inf)
        assert np.isfinite(answer["estimate"]) and "predictive" not in answer
    layer = fit.layer_premium(100, 5)
    law = stats.genpareto(draws_of(fit, "xi"), 0, draws_of(fit, "sigma"))
    mean = integrate.quad(lambda y: (draws_of(fit, "zeta") * law.sf(y)).mean(), 5, 105)[0]
    assert (layer["prob_infinite"].item(), layer["predictive"].item()) == (0, pytest.approx(mean))


def test_design_level_of_peaks_is_poisson():
    fit = eb.Peaks(RAIN, 30, 365).fit(random_seed=1)
    levels = fit.design_level([20, 50], [0.1, 0.01])
    law = stats.genpareto(draws_of(fit, "xi"), 30, draws_of(fit, "sigma"))
    chance = -np.expm1(-50 * draws_of(fit, "rate") * law.sf(levels.sel(years=50, risk=0.01).item()))
    assert chance.mean() == pytest.approx(0.01, rel=1e-6)


def test_end_point_and_sign_of_the_shape():
    fit = eb.BlockMaxima(PORT_PIRIE).fit(random_seed=1)
    mu, sigma, xi = (draws_of(fit, name) for name in ("mu", "sigma", "xi"))
    end = fit.endpoint()
    assert end["prob_finite"] == pytest.approx((xi < 0).mean()) == fit.shape_probabilities()["negative"]
    assert end["estimate"] == pytest.approx(np.median(np.where(xi < 0, mu - sigma / xi, np.inf)))
    assert end["upper"] == np.inf and end["lower"] > PORT_PIRIE.max()
    assert fit.shape_probabilities(0.05)["zero"] == (abs(xi) <= 0.05).mean()
    assert fit.return_period(1e6)["estimate"] == np.inf


def test_unseen_values_have_a_negative_binomial_predictive():
    x = np.random.default_rng(1).gumbel(size=800)
    fit = eb.TruncatedSample(x[x > -0.5], "gumbel", lower=-0.5).fit(draws=5000, random_seed=1)
    seen, unseen = (x > -0.5).sum(), fit.unseen()
    law = stats.nbinom(seen, stats.gumbel_r.sf(-0.5, draws_of(fit, "mu"), draws_of(fit, "sigma")))
    for name, probability in (("lower", 0.025), ("upper", 0.975)):
        slack = LIMIT * np.sqrt(0.025 * 0.975 / 20_000)
        assert (
            law.cdf(unseen[name].item() - 1).mean() - slack
            < probability
            < law.cdf(unseen[name].item()).mean() + slack
        )
    mle = fit.model.mle()
    assert mle.unseen()["estimate"] == pytest.approx(seen * (1 / stats.gumbel_r.sf(-0.5, *mle.params) - 1))


def test_replicates_follow_each_draws_law():
    fit = eb.TopK(VENICE).fit(draws=100, random_seed=1)
    replicates = fit.posterior_predictive()
    np.testing.assert_array_equal(np.isnan(replicates[2, 7]), VENICE.isna())
    law = gev(*(draws_of(fit, name)[..., None] for name in ("mu", "sigma", "xi")))
    assert_mean(-law.logcdf(replicates[..., 2]).reshape(4, -1), 3)
    fit = eb.PointProcess(-RAIN, -30, 365, tail="lower").fit(draws=100, random_seed=1)
    law = gev(
        *(sign * draws_of(fit, name)[..., None] for sign, name in ((-1, "mu"), (1, "sigma"), (1, "xi")))
    )
    assert_mean((law.logcdf(-fit.posterior_predictive()) / law.logcdf(30) < 0.2).reshape(4, -1), 0.2)
    fit = truncated_model("weibull").fit(draws=100, random_seed=1)
    law = stats.weibull_min(draws_of(fit, "shape")[..., None], 0, draws_of(fit, "scale")[..., None])
    floor = law.cdf(fit.model.observations.lower)
    uniform = (law.cdf(fit.posterior_predictive()) - floor) / (law.cdf(16) - floor)
    assert uniform.min() > 0 and uniform.max() < 1
    assert_mean(uniform.reshape(4, -1) < 0.2, 0.2)


def test_compare_prefers_the_true_model_and_refuses_other_data():
    fits = {
        family: eb.Peaks(DANISH, 10, family=family).fit(random_seed=1) for family in ("exponential", "gpd")
    }
    assert list(eb.compare(fits).index) == ["gpd", "exponential"]
    for other in (eb.Peaks(DANISH, 10.0001), eb.Peaks(DANISH * 2, 20), eb.PointProcess(DANISH, 10, 197)):
        with pytest.raises(eb.DataError, match="different data"):
            eb.compare(fits | {"other": other.fit(draws=50, sampler="direct")})


def test_summary_is_arvizs():
    fit = eb.BlockMaxima(PORT_PIRIE * 1e-6).fit(random_seed=1)
    summary = fit.summary()
    assert summary.loc["mu", "eti95_ub"] == pytest.approx(np.quantile(draws_of(fit, "mu"), 0.975))
    assert summary["ess_bulk"].min() == pytest.approx(fit.diagnostics["ess_bulk"], rel=1e-3)


def test_a_limited_layer_never_pays_more_than_its_limit():
    fit = eb.TopK(DANISH, k=109, n=len(DANISH)).fit(random_seed=1)
    with pytest.warns(eb.EVTWarning, match=r"short of 10\.01"):
        layer = fit.layer_premium(10, 0)
    assert layer["predictive"] < layer["upper"] <= 10 and layer["prob_infinite"] == 0
    with pytest.warns(eb.EVTWarning, match=r"short of 10\.01"):
        fit.value_at_risk(0.8)
    with pytest.raises(eb.DataError, match=r"short of 3\.57"):
        eb.BlockMaxima(PORT_PIRIE).mle().layer_premium(1, 3, per="year")
