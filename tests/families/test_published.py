"""Other people's figures, and those computed without this package."""

import numpy as np
import pytest

import evtbayes as eb
from evtbayes.densities import skewed
from tests.monte_carlo import LIMIT

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
CASES = [
    "hunter",
    "hunter_history",
    "big_sandy",
    "orestimba_censored",
    "harricana",
    "seymour",
    "feh_53004",
    "pueblo",
    "kamp",
]


@pytest.fixture
def record(shared_csv):
    """The exact gauged floods, and all the other rows as a history."""

    def read(path):
        table = shared_csv(path.rpartition("/")[2].removesuffix(".csv"))
        gauged = (table["kind"] == "gauged") & (table["lower"] == table["upper"])
        return table["upper"][gauged], None if gauged.all() else table.loc[
            ~gauged, ["lower", "upper", "count"]
        ]

    return read


def level_draws(fit, period):
    named = fit.posterior.draws
    family = fit.posterior.observations.spec.family
    z = getattr(skewed, {"lp3": "pe3", "lognormal": "gno"}.get(family.name, family.name))
    return family.original(z.quantile(1 - 1 / period, *[*named.values(), 0.0][:3]))


@pytest.mark.parametrize("case", CASES)
def test_maxima_and_posteriors(case, record, shared_figures):
    figures = shared_figures("families")["cases"][case]
    values, history = record(figures["file"])
    for name in figures.keys() & {"lp3", "glo", "gno", "pe3", "lognormal", "lp3_regional_skew"}:
        expected = figures[name]
        prior = {"skew": eb.priors.normal(*expected["skew_prior_mean_sd"])} if "regional" in name else "flat"
        model = eb.BlockMaxima(values, name.partition("_")[0], history=history, prior=prior)
        if expected.get("mle"):
            mle = model.mle()
            levels = mle.return_level([10, 100, 500], method="delta")["estimate"].values
            assert mle.loglik == pytest.approx(expected["mle"]["loglik"], abs=1e-3), name
            assert levels == pytest.approx(list(expected["mle"]["levels"].values()), rel=2e-3), name
        elif "mle" in expected:
            with pytest.raises(eb.FitError, match="to its limit of"):
                model.mle()
        fit, posterior = model.fit(sampler="direct", random_seed=1), expected["posterior"]
        series = [*fit.posterior.draws.values(), level_draws(fit, 100)]
        quantiles = [*posterior["parameters_5_50_95"].values(), posterior["levels_5_50_95"]["100"]]
        for draws, ends in zip(series, quantiles, strict=True):
            for end, share in zip(ends, (0.05, 0.5, 0.95), strict=True):
                error = np.sqrt(
                    share * (1 - share) / min(fit.diagnostics["ess_bulk"], fit.diagnostics["ess_tail"])
                )
                assert abs((draws < end).mean() - share) < 0.003 + LIMIT * error, name


@pytest.mark.parametrize("example", [3, 4, 5])
def test_flike_and_bestfit(example, record, shared_figures):
    figures = shared_figures("families_published")[f"arr_example_{example}"]
    values, history = record(figures["file"])
    prior = {"skew": eb.priors.normal(0, 0.3)} if example == 5 else "flat"
    fit = eb.BlockMaxima(values, "lp3", history=history, prior=prior).fit(40_000, random_seed=1)
    levels = fit.return_level(figures["periods"], prob=0.9)
    for program in ("flike", "rmc_bestfit"):
        assert levels["lower"].values == pytest.approx(figures[program]["lower_5"], rel=0.07)
        assert levels["upper"].values == pytest.approx(figures[program]["upper_95"], rel=0.07)
    assert levels["predictive"].values == pytest.approx(figures["rmc_bestfit"]["predictive"], rel=0.07)


def test_textbook_maxima(record, shared_figures):
    figures = shared_figures("families_published")
    for family in ("lp3", "pe3"):
        mle = eb.BlockMaxima(record("flood_harricana")[0], family).mle()
        assert list(mle.params) == pytest.approx(list(figures["harricana_mle"][family].values()), 1e-4, 1e-4)
    assert (
        eb.BlockMaxima(record("flood_seymour")[0], "glo").mle().loglik
        > figures["seymour_glo_mle"]["loglik_there"]
    )
    for family, aic in figures["feh_69023_aic"]["aic"].items():
        assert eb.BlockMaxima(record("flood_feh_69023")[0], family).mle().aic == pytest.approx(aic, abs=0.06)
    for family, name in {"normal": "NORM", "lognormal": "LN", "lp3": "LP3"}.items():
        aic = eb.BlockMaxima(record("flood_feh_53004")[0], family).mle().aic
        assert aic == pytest.approx(figures["feh_53004_aic"]["aic"][name], abs=0.01)


@pytest.mark.parametrize("name", ["pueblo_ema", "orestimba_censored_ema"])
def test_bulletin_17c(name, record, shared_figures):
    figures = shared_figures("families_published")[name]
    values, history = record(figures["file"])
    moments = eb.classical.expected_moments(values, history)
    assert [moments.mu, moments.sigma, moments.skew] == pytest.approx(figures["mean_sd_skew_log10"], rel=1e-4)
    table = eb.BlockMaxima(values, "lp3", history=history).fit(100, random_seed=1).compare_mle(100)
    official, likeliest = table.loc["level_100", ["ema", "mle"]]
    assert official == pytest.approx(figures["levels_computed_from_these"]["100"], rel=1e-4)
    assert likeliest / official == pytest.approx(figures["our_mle_100_over_ema_100"], abs=1e-3)


def test_the_low_outliers_and_the_weighted_skew_of_the_bulletin(record, shared_figures):
    figures = shared_figures("families_published")
    moments = eb.classical.expected_moments(record("flood_orestimba")[0], censor_below="auto")
    assert moments.skew == pytest.approx(figures["orestimba_censored_ema"]["mean_sd_skew_log10"][2], rel=1e-4)
    weighted = eb.classical.expected_moments(*record("flood_big_sandy"), regional_skew=(-0.5, 0.55**2))
    # The USGS's own two programs differ by 0.9% here, as they estimate the station skew's error differently.
    assert weighted.return_level(100) == pytest.approx(
        figures["big_sandy_ema"]["manual"]["levels"]["100"], rel=0.009
    )


def test_exact_leave_one_out_scores(record, shared_figures):
    expected = shared_figures("families")["cases"]["hunter"]["averaging"]["exact_elpd_loo"]
    table = eb.compare_families(
        record("flood_hunter")[0], list(expected), prior="flat", draws=10_000, random_seed=1
    )
    assert table["elpd"].droplevel("period").to_dict() == pytest.approx(expected, abs=0.05)


def test_quantiles_and_skews_near_zero(shared_figures):
    figures = shared_figures("quantiles")
    p = np.array(figures["quantiles"]["p"])
    for family in ("glo", "gno", "pe3"):
        for shape, expected in figures["quantiles"][family].items():
            ours = getattr(skewed, family).quantile(p, 0, 1, float(shape))
            np.testing.assert_allclose(ours, expected, rtol=1e-7, atol=1e-7)
    for row in figures["pe3_near_zero_skew"]["values"]:
        assert skewed.pe3.logpdf(row["z"], 0, 1, row["skew"]) == pytest.approx(row["logpdf"], abs=1e-8)
        assert np.exp(skewed.pe3.logcdf(row["z"], 0, 1, row["skew"])) == pytest.approx(row["cdf"], rel=1e-6)
