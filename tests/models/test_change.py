"""Seasons, rates and attribution."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import evtbayes as eb
from benchmarks.change_calibration import COSINE, DAYS, GMST, MONTHS, NOW, SCALES, THEN, sound, trend_model
from tests.monte_carlo import assert_same_posterior

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
SEASONAL = pd.Series(np.random.default_rng(1).exponential(SCALES), DAYS)
YEAR = pd.DataFrame({"month": np.arange(1, 13)})
WAVE = np.cos(2 * np.pi * np.arange(12) / 12)


def kinds(model):
    return [message.kind for message in model.warnings]


@pytest.fixture(scope="module")
def process():
    return eb.PointProcess(SEASONAL, 45, data=MONTHS, mu=COSINE, sigma=COSINE)


def yearly_count(parameters):
    """The points a year above a level, from SciPy."""
    mu0, mu1, s0, s1, xi = (np.asarray(value)[..., None] for value in parameters)
    return lambda level: (
        -stats.genextreme.logcdf(level, -xi, mu0 + mu1 * WAVE, np.exp(s0 + s1 * WAVE)).mean(axis=-1)
    )


def test_every_question_over_a_year(process):
    mle = process.mle()
    count, options = yearly_count(mle.params), {"over": YEAR, "method": "delta"}

    def level_of(wanted):
        return optimize.brentq(lambda level: count(level) - wanted, 20, 1000, xtol=1e-10)

    def area(low, high=2000):
        return integrate.quad(count, low, high, limit=200)[0]

    def kth_largest(k):
        return (
            20 + integrate.quad(lambda level: stats.poisson.sf(k - 1, count(level)), 20, 2000, limit=200)[0]
        )

    per_value = 40 / DAYS.size
    for answer, expected in [
        (mle.return_level(100, **options), level_of(-np.log(0.99))),
        (mle.return_period(120, **options), -1 / np.expm1(-count(120))),
        (mle.exceedance_probability(120, per="year", **options), -np.expm1(-count(120))),
        (mle.exceedance_probability(120, **options), count(120) * per_value),
        (mle.quantile(0.9999, **options), level_of(1e-4 / per_value)),
        (mle.mean_excess(100, **options), area(100) / count(100)),
        (mle.layer_premium(50, 100, "year", **options), area(100, 150)),
        (mle.largest_claims(2, **options), kth_largest(1) + kth_largest(2)),
        (mle.ecomor(3, **options), kth_largest(1) + kth_largest(2) - 2 * kth_largest(3)),
    ]:
        assert answer["estimate"].item() == pytest.approx(expected, rel=1e-3) and "at" not in answer.dims


def test_predictive_and_design_levels_over_a_year(process):
    fit = process.fit(250, random_seed=1)
    count, level = yearly_count(fit.posterior.named.values()), fit.return_level(100, over=YEAR)
    assert -np.expm1(-count(level["predictive"].item())).mean() == pytest.approx(0.01, rel=1e-4)
    for life in (YEAR, pd.concat([YEAR] * 30)):
        assert -np.expm1(-30 * count(fit.design_level(30, 0.1, over=life).item())).mean() == pytest.approx(
            0.1, rel=1e-4
        )
    assert len(fit.posterior.tail.seasons) == 365 and not process.warnings
    with pytest.warns(eb.EVTWarning, match="not annual"):
        fit.return_level(100, at={"month": 7})
    with pytest.raises(eb.DataError, match="not both"):
        fit.return_level(100, at=YEAR, over=YEAR)


def test_a_trend_is_no_season():
    assert eb.PointProcess(SEASONAL[:4000], 45, mu="1 + year").density.tail.seasons is None


def test_peaks_over_a_seasonal_threshold():
    model = eb.Peaks(SEASONAL, 4 * SCALES, data=MONTHS, sigma=COSINE)
    mle, thresholds = model.mle(), 40 * np.exp(0.6 * WAVE)
    intercept, slope, xi, _, rate = mle.params
    level = mle.return_level(100, over=YEAR.assign(threshold=thresholds))["estimate"].item()
    assert rate * stats.genpareto.sf(
        level, xi, thresholds, np.exp(intercept + slope * WAVE)
    ).mean() == pytest.approx(0.01)
    assert not model.warnings and model.threshold.shape == model.values.shape
    with pytest.warns(eb.EVTWarning, match="falls short of 72"):
        mle.return_level(0.2, over=YEAR.assign(threshold=thresholds), method="delta")
    with pytest.raises(eb.DataError, match="column 'threshold'"):
        mle.return_level(100, over=YEAR)
    with pytest.raises(eb.DataError, match="short of the threshold 72"):
        mle.return_period(60, over=YEAR.assign(threshold=thresholds))


def test_a_seasonal_size_needs_a_seasonal_rate():
    assert f"rate={COSINE!r}" in eb.Peaks(SEASONAL, 45, data=MONTHS, sigma=COSINE).warnings[0]
    assert not eb.Peaks(SEASONAL, 45, data=MONTHS, sigma=COSINE, rate=COSINE).warnings


def test_wooster(shared_csv):
    cold, season = shared_csv("wooster"), "1 + sin(2 * pi * day / 365.25) + cos(2 * pi * day / 365.25)"
    threshold = 30 - 25 * np.sin(2 * np.pi * (cold["day"] + 75) / 365.25)
    model = eb.PointProcess(
        cold["minimum"], threshold, 365.25, tail="lower", data=cold, mu=season, sigma=season
    )
    mle, fit = model.mle(), model.fit(random_seed=1)
    assert (model.values.size, mle.loglik) == (276, pytest.approx(157.223, abs=0.002))
    assert mle.params.tolist() == pytest.approx(
        [15.344, -9.601, -28.55, 0.5066, 0.1024, 0.5129, -0.3504], abs=2e-3
    )
    annual = mle.return_level(100, over=model.density.tail.seasons)
    assert annual["lower"] < annual["estimate"] < annual["upper"] < 0
    assert fit.sampler == "direct" and kinds(fit) == ["clusters"]


def test_natural_coordinates_give_the_charts_posterior(monkeypatch):
    x = np.linspace(0, 1, 120)
    model = eb.BlockMaxima(stats.genextreme.rvs(0.2, 2 * x, random_state=2), data={"x": x}, mu="x")
    natural, profile = model.fit(random_seed=1), model.mle().interval()
    monkeypatch.setattr("evtbayes.core.posterior_density._MANY_ROWS", 1000)
    assert_same_posterior(natural, model.fit(random_seed=1))
    charted = eb.BlockMaxima(model.values, data={"x": x}, mu="x").mle().interval()
    np.testing.assert_allclose(profile, charted, atol=1e-3)


def test_norwegian_claims(shared_csv):
    claims = shared_csv("norwegian_fire").set_index("year")["size"]
    assert kinds(eb.Peaks(claims, 5000, years=21)) == ["rate_trend", "overdispersion"]
    model = eb.Peaks(claims, 5000, rate="1 + year")
    mle = model.mle()
    assert (
        mle.params["log_rate_year"] == pytest.approx(0.075933, abs=1e-5) and "3.8 times" in model.warnings[0]
    )
    assert mle.se["log_rate_year"] == pytest.approx(0.007104, rel=1e-3)
    assert 1 / mle.return_period(5000, at={"year": 1992})["estimate"].item() == pytest.approx(
        56.056, rel=1e-4
    )


@pytest.mark.parametrize("dated", [False, True])
def test_a_year_without_events_counts_as_zero(dated):
    counts, years = np.array([3, 0, 0, 5, 0, 9, 12, 0, 20, 25]), np.arange(2000, 2010)
    labels = np.repeat(years, counts)
    index = pd.to_datetime([f"{year}-07-10" for year in labels]) if dated else pd.Index(labels, name="year")
    mle = eb.Peaks(pd.Series(stats.expon.rvs(size=labels.size, random_state=3), index), 0, rate="year").mle()
    # At the maximum, the mean time of the events is that of the fitted rate.
    times = 2000 + (np.arange(120) + 0.5) / 12 if dated else years
    rates = np.exp(mle.params["log_rate_intercept"] + mle.params["log_rate_year"] * times)
    assert rates.mean() == pytest.approx(counts.mean())
    assert np.average(times, weights=rates) == pytest.approx(labels.mean() + dated * 6.5 / 12, abs=1e-4)


def test_comparing_rates_says_that_it_cannot():
    fits = {
        rate: eb.Peaks(SEASONAL, 80, data=MONTHS, rate=rate).fit(50, random_seed=1) for rate in ("1", COSINE)
    }
    with pytest.warns(eb.EVTWarning, match="sizes of the peaks alone"):
        eb.compare(fits)


def test_a_rate_needs_its_covariates_at_all_times():
    with pytest.raises(eb.DataError, match="at all times"):
        eb.Peaks(SEASONAL[SEASONAL > 45], 45, years=40, data=MONTHS[SEASONAL > 45], rate="month")


def test_trends_are_warned_of():
    rising = SEASONAL * np.linspace(0.7, 1.3, DAYS.size)
    assert (
        "rate='1 + year'" in eb.Peaks(rising, 60).warnings[0]
        and "mu=" in eb.PointProcess(rising, 60).warnings[0]
    )
    maxima = eb.records.block_maxima(rising)
    assert kinds(eb.BlockMaxima(maxima)) == ["trend"] and not eb.BlockMaxima(maxima, mu="1 + year").warnings


def test_warnings_are_rare_on_sound_records():
    """Eight tests of size 1% or less, thirty times: a Poisson count of mean 2.4 passes 11 once in 100,000."""
    assert sum(len(sound(np.random.default_rng(seed))) for seed in range(30)) <= 11


@pytest.mark.parametrize(
    ("name", "column", "formulas", "event", "loglik", "expected"),
    [
        (
            "paris_tx3x",
            "tx3x",
            {"mu": "gmst"},
            (39.9, 0.9412, -0.2588),
            -324.43231,
            (62.91, 381.857, 3.345247, 9.151332),
        ),
        (
            *("paris_tx3x", "tx3x", {"mu": "gmst", "sigma": "gmst"}, (39.9, 0.9412, -0.2588)),
            *(-324.3886, (76.6103, 185.541, 3.073107, 8.344735)),
        ),
        (
            *("fort_collins_rx1day", "prec", {"scale_by": "gmst"}, (463, 0.4625, -0.2375)),
            *(-564.980168, (47.4685, 1.787118, 58.764589, 14.53722)),
        ),
    ],
)
def test_world_weather_attributions_models(shared_csv, name, column, formulas, event, loglik, expected):
    table = shared_csv(name)
    mle = eb.BlockMaxima(table[column], data=table, **formulas).mle()
    found = mle.attribution(event[0], {"gmst": event[1]}, {"gmst": event[2]}).drop_sel(
        quantity="period_against"
    )
    assert mle.loglik == pytest.approx(loglik, abs=0.002)
    np.testing.assert_allclose(found["estimate"] * [1, 1, 1, 100], expected, rtol=1e-3)
    assert (found["lower"] < found["estimate"]).all() and (found["estimate"] < found["upper"]).all()


def test_attribution_is_draw_by_draw_and_drops_nothing_silently():
    model = trend_model("shift", np.random.default_rng(1), prior={"xi": eb.priors.normal(-0.3, 0.05)})
    fit, level = model.fit(random_seed=1), model.values.max() + 2
    start, slope, sigma, xi = fit.posterior.named.values()
    now, then = (stats.genextreme.sf(level, -xi, start + slope * gmst, sigma) for gmst in (1.2, 0))
    with pytest.warns(eb.EVTWarning, match="no ratio"):
        found = fit.attribution(level, NOW, THEN)
    ratio, defined = found.sel(quantity="probability_ratio"), (now > 0) | (then > 0)
    assert (
        0 < ratio["prob_undefined"] == (~defined).mean()
        and 0 < ratio["prob_infinite"] == (defined & (then == 0)).mean()
    )
    with np.errstate(divide="ignore"):
        assert ratio["lower"] == pytest.approx(
            np.sort(now[defined] / then[defined])[int(0.025 * defined.sum())], rel=0.02
        )
    assert found["estimate"].sel(quantity="change") == pytest.approx(1.2 * np.median(slope))


def test_a_change_that_reaches_under_the_threshold_warns(recwarn):
    model = eb.Peaks(SEASONAL * np.linspace(0.6, 1.3, DAYS.size), 70, rate="1 + year")
    for result in (model.fit(100, random_seed=1), model.mle()):
        for level, doubtful in ((75, True), (170, False)):
            recwarn.clear()
            result.attribution(level, {"year": 2020}, {"year": 1990})
            assert any(getattr(each.message, "kind", "") == "short_level" for each in recwarn) == doubtful


def test_the_profile_of_a_shift_is_that_of_its_slope():
    mle = trend_model("shift", np.random.default_rng(2)).mle()
    change = mle.attribution(35, NOW, THEN).sel(quantity="change").to_dataarray()
    np.testing.assert_allclose(change, 1.2 * mle.interval().loc["mu_gmst"], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scale_by": "gmst", "mu": "gmst"}, "leave out mu="),
        ({"xi": -1}, "above -1"),
        ({"xi": 0.1, "family": "gumbel"}, "no xi to fix"),
        ({"xi": 0.1, "prior": "martins_stedinger"}, "names 'xi'"),
        ({"scale_by": "gmst", "prior": {"mu": eb.priors.normal(0, 1)}}, "mu takes no prior"),
    ],
)
def test_contradictions(options, cause):
    with pytest.raises(eb.DataError, match=cause):
        eb.BlockMaxima(SEASONAL.to_numpy()[:80], data=GMST, **options)
