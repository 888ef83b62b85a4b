"""The twins' numbers, against SciPy and simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import evtbayes as eb
from evtbayes import plots
from evtbayes.plots.positions import positions
from tests.plots import zoo
from tests.plots.zoo import fit_of, quiet_fit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def draws_of(fit):
    return {name: array.values.ravel() for name, array in fit.idata["posterior"].dataset.items()}


def assert_band(table, middle, draws, prob=0.95):
    expected = np.quantile(draws, [0.5, (1 - prob) / 2, (1 + prob) / 2], axis=1).T
    np.testing.assert_allclose(table[[middle, "lower", "upper"]], expected, rtol=1e-7, atol=1e-12)


def column(series):
    return series.to_numpy()[:, None]


def scipy_law(fit, name):
    """The untruncated law of a value, and whether it is that of minus the value."""
    d = draws_of(fit)
    if name == "peaks":
        return stats.genpareto(d["xi"], 30, d["sigma"]), False
    if name == "peaks_lower":
        return stats.genpareto(d["xi"], 30, d["sigma"]), True
    if name == "process":
        return stats.genpareto(d["xi"], 30, d["sigma"] + d["xi"] * (30 - d["mu"])), False
    if name == "one_sample":
        last = fit.model.values[0, -1]
        return stats.genpareto(d["xi"], last, d["sigma"] + d["xi"] * (last - d["mu"])), False
    sign = -1 if name == "minima" else 1
    return stats.genextreme(-d["xi"], sign * d["mu"], d["sigma"]), sign < 0


@pytest.mark.parametrize(
    "name", ["maxima", "minima", "heavy", "peaks", "peaks_lower", "process", "one_sample"]
)
def test_qq_pp_and_density_match_scipy(name):
    fit = fit_of(name)
    law, mirrored = scipy_law(fit, name)
    qq, pp, density = plots.qq_data(fit, prob=0.8), plots.pp_data(fit), plots.density_data(fit).fitted
    p, x, grid = column(qq["probability"]), column(qq["observed"]), column(density["value"])
    assert_band(qq, "model", -law.isf(p) if mirrored else law.ppf(p), prob=0.8)
    assert_band(pp, "model", law.sf(-x) if mirrored else law.cdf(x))
    assert_band(density, "estimate", law.pdf(-grid if mirrored else grid))
    values = np.sort(fit.model.values.ravel())[name == "one_sample" :]
    ranks = np.round(p[:, 0] * (values.size + 1)).astype(int)
    np.testing.assert_allclose(p[:, 0], ranks / (values.size + 1))
    np.testing.assert_array_equal(x[:, 0], values[ranks - 1])
    assert set(ranks) >= {1, 2, 3, values.size - 2, values.size - 1, values.size}
    np.testing.assert_allclose(pp["scatter_upper"], stats.beta.ppf(0.975, ranks, values.size + 1 - ranks))


def test_each_rank_has_its_own_law_and_ragged_rows_are_kept():
    fit = fit_of("topk")
    d, table = draws_of(fit), plots.pp_data(fit)
    assert table.groupby("rank").size().tolist() == [51] * 6 + [50] * 4
    seventh = np.sort(zoo.venice()["r7"].dropna())[:, None]
    count = -stats.genextreme.logcdf(seventh, -d["xi"], d["mu"], d["sigma"])
    assert_band(table[table["rank"] == 7], "model", stats.poisson.cdf(6, count))
    curve = plots.density_data(fit, rank=7).fitted
    parent = stats.genextreme(-d["xi"], d["mu"], d["sigma"])
    grid = column(curve["value"])
    assert_band(
        curve, "estimate", stats.poisson.pmf(6, -parent.logcdf(grid)) * parent.pdf(grid) / parent.cdf(grid)
    )


def truncated_parent(family, d):
    return {
        "gev": lambda: stats.genextreme(-d["xi"], d["mu"], d["sigma"]),
        "gumbel": lambda: stats.gumbel_r(d["mu"], d["sigma"]),
        "gumbel_min": lambda: stats.gumbel_l(d["mu"], d["sigma"]),
        "gpd": lambda: stats.genpareto(d["xi"], 0, d["sigma"]),
        "weibull": lambda: stats.weibull_min(d["shape"], scale=d["scale"]),
        "frechet": lambda: stats.invweibull(d["shape"], scale=d["scale"]),
    }[family]()


@pytest.mark.parametrize("family", zoo.PARENTS)
def test_bounds_by_row_give_each_value_its_own_window(family):
    fit = fit_of(f"truncated_{family}")
    sample, law = fit.model.observations, truncated_parent(family, draws_of(fit))
    low, x, high = (law.cdf(a[:, None]) for a in (sample.lower, sample.values, sample.upper))
    uniform = np.sort((x - low) / (high - low), axis=0)
    assert_band(plots.pp_data(fit), "model", uniform)
    assert_band(plots.qq_data(fit), "observed", -np.log1p(-uniform))


@pytest.mark.parametrize("family", ["gumbel", "weibull"])
def test_a_shared_window_stays_in_the_units_of_the_data(family):
    x = zoo.PARENTS[family].rvs(300, random_state=7)
    fit = quiet_fit(lambda: eb.TruncatedSample(x[(x > 5) & (x < 16)], family, 5, 16))
    law, qq, curve = (
        truncated_parent(family, draws_of(fit)),
        plots.qq_data(fit),
        plots.density_data(fit).fitted,
    )
    mass = law.cdf(16) - law.cdf(5)
    below = law.cdf(5) + column(qq["probability"]) * mass
    assert_band(qq, "model", law.ppf(below))
    assert_band(curve, "estimate", law.pdf(column(curve["value"])) / mass)
    observed = plots.return_level_data(fit).observed
    np.testing.assert_allclose(observed["period"], 1 / np.median(1 - below, axis=1))


def test_covariates_give_residuals_and_observations_moved_to_the_row():
    fit, venice = fit_of("topk_trend"), zoo.venice()
    d = draws_of(fit)

    def law(year):
        return stats.genextreme(-d["xi"], d["mu_intercept"] + d["mu_year"] * year, d["sigma"])

    below = np.sort(law(column(venice.index)).cdf(column(venice["r1"])), axis=0)
    assert_band(plots.qq_data(fit, rank=1), "observed", stats.gumbel_r.ppf(below))
    fitted, observed = plots.return_level_data(fit, at={"year": 2000})
    np.testing.assert_allclose(observed["level"], np.median(law(2000).ppf(below), axis=1))
    assert_band(fitted, "estimate", law(2000).isf(1 / column(fitted["period"])))
    trend = plots.trend_data(fit, periods=50).fitted
    assert_band(trend, "estimate", law(column(trend["x"])).isf(1 / 50))


@pytest.mark.parametrize("name", ["maxima", "minima", "peaks", "process", "claims"])
def test_the_curves_are_the_fits_own_answers(name):
    fit = fit_of(name)
    fitted = plots.return_level_data(fit, prob=0.9, max_period=300).fitted.iloc[[0, 30, -1]]
    assert fitted["period"].iloc[-1] == pytest.approx(300)
    for variable, expected in fit.return_level(fitted["period"], 0.9).items():
        np.testing.assert_allclose(fitted[variable], expected, rtol=1e-6)
    expected = fit.model.mle().return_level(fitted["period"], method="delta")["estimate"]
    np.testing.assert_allclose(fitted["mle"], expected)


def test_the_record_value_has_about_the_period_of_the_record():
    def last(name):
        return plots.return_level_data(fit_of(name)).observed.iloc[-1]

    assert (last("maxima")["period"], last("maxima")["level"]) == pytest.approx((66, 4.69))
    assert (last("minima")["period"], last("minima")["level"]) == pytest.approx(
        (61, min(fit_of("minima").model.values))
    )
    # The rate is a posterior median: four Monte Carlo errors of it, and the prior's half event, are 2%.
    assert last("peaks")["period"] == pytest.approx(17531 / 365 * 153 / 152, rel=0.02)
    assert last("process")["period"] == pytest.approx(-1 / np.expm1(-365 / 17531 * 152 / 153), rel=0.02)
    assert last("peaks_timeless")["period"] == pytest.approx(17531 * 153 / 152, rel=0.02)
    assert last("one_sample")["period"] == pytest.approx(1, rel=0.02)
    assert last("peaks_lower")["level"] == -86.6


def test_censored_values_are_never_taken_as_exact():
    fit = fit_of("censored")
    x, censored = fit.model.values, fit.model.observations.censored
    np.testing.assert_array_equal(plots.qq_data(fit)["observed"], np.sort(x[~censored]))
    observed = plots.return_level_data(fit).observed
    assert sorted(observed["level"][observed["censored"]]) == sorted(x[censored])
    bins = plots.density_data(fit).observed
    kaplan_meier = stats.ecdf(stats.CensoredData.right_censored(x, censored)).cdf
    masses = bins["estimate"] * (bins["right"] - bins["left"])
    np.testing.assert_allclose(masses.cumsum(), kaplan_meier.evaluate(bins["right"]))


def test_positions_and_their_range_hold_under_censoring_and_late_entry():
    rng, errors, outside = np.random.default_rng(8), [], []
    for _ in range(2000):
        entry = rng.choice([0, 0.3], 40)
        x, limit = entry + rng.exponential(size=40), entry + rng.exponential(2, 40)
        exact = np.sort(x[x < limit])
        places = positions(exact, np.sort(limit[x >= limit]), np.sort(entry))
        p, size, truth = places.exact[11], places.size[11], stats.expon._cdf(exact[11])
        errors.append(p - truth)
        outside.append(not 0.05 < stats.beta._cdf(truth, p * size, (1 - p) * size) < 0.95)
    assert abs(np.mean(errors)) < 4 * stats.sem(errors)
    assert np.mean(outside) == pytest.approx(0.1, abs=4 * np.sqrt(0.09 / 2000))


@given(st.lists(st.tuples(st.integers(0, 8), st.booleans()), min_size=1, max_size=30))
def test_positions_rise_within_zero_and_one_whatever_the_ties(pairs):
    exact, censored = (np.sort([float(x) for x, flag in pairs if flag == wanted]) for wanted in (False, True))
    places = positions(exact, censored)
    assert (np.diff([0, *places.exact, 1]) > 0).all() and (places.size > 0).all()
    assert ((places.censored > 0) & (places.censored < 1)).all()
    assert (places.exact >= np.arange(1, exact.size + 1) / (len(pairs) + 1) - 1e-12).all()


def test_claims_with_deductibles_are_drawn_at_their_own_size():
    fit = fit_of("claims")
    observed = plots.return_level_data(fit).observed
    assert sorted(observed["level"]) == sorted(fit.model.values)
    # Against the law that made them. With over 100 claims at risk, 0.15 is the 1% point of Kolmogorov's test.
    exact = observed[~observed["censored"]]
    assert np.abs(1 / exact["period"] - stats.genpareto.sf(exact["level"], 0.4, 0, 2)).max() < 0.15


def test_a_value_on_its_own_upper_bound_has_a_finite_residual():
    x = np.round(zoo.gev(60), 1)
    fit = quiet_fit(lambda: eb.TruncatedSample(x, "gumbel", upper=np.where(x == x.max(), x, 40)))
    assert np.isfinite(plots.qq_data(fit)).all(axis=None)


@pytest.mark.parametrize("name", ["maxima", "heavy", "peaks_lower", "topk_few", "truncated_gev"])
def test_the_histogram_holds_all_of_the_data(name):
    bins = plots.density_data(fit_of(name)).observed
    # A residual that passes the last edge in a few draws takes up to two values' mass with it.
    slack = 2 / fit_of(name).model.values.size if bins.attrs["residuals"] else 1e-9
    assert (bins["estimate"] * (bins["right"] - bins["left"])).sum() == pytest.approx(1, abs=slack)


@pytest.mark.parametrize("name", ["maxima", "minima"])
def test_the_predictive_check_of_the_extreme_matches_its_closed_form(name):
    fit = fit_of(name)
    law, mirrored = scipy_law(fit, name)
    values = -fit.model.values if mirrored else fit.model.values
    milder = np.mean(law.cdf(values.max()) ** values.size)
    table = plots.predictive_check_data(fit)
    assert table.attrs["p_value"] == pytest.approx(
        milder if mirrored else 1 - milder, abs=2 / np.sqrt(len(table))
    )


def test_predictive_checks_expose_a_wrong_model_and_complete_censored_values():
    wrong = quiet_fit(lambda: eb.Peaks(zoo.gpd(300, 0.7), 0, family="exponential"))
    assert plots.predictive_check_data(wrong).attrs["p_value"] < 0.01
    assert plots.predictive_check_data(wrong, statistic=np.median)["observed"][0] == np.median(
        wrong.model.values
    )
    x = zoo.gpd(300)
    capped = quiet_fit(lambda: eb.Peaks(np.minimum(x, 5), 0, censored=x >= 5))
    d, completed = draws_of(capped), plots.predictive_check_data(capped)["observed"]
    law = stats.genpareto(d["xi"], 0, d["sigma"])
    assert stats.kstest((1 - law.sf(completed) / law.sf(5)) ** (x >= 5).sum(), "uniform").pvalue > 1e-3


def test_prior_and_posterior_densities():
    prior = {"sigma": eb.priors.lognormal(0.2, 0.2), "xi": eb.priors.normal(0, 0.5)}
    fit = quiet_fit(lambda: eb.BlockMaxima(zoo.pirie(), prior=prior))
    # A kernel density of 100,000 draws has an error of about 1% of its peak; the cut at -1 stays sharp.
    table = plots.prior_posterior_data(fit)
    np.testing.assert_allclose(
        table["prior"], stats.truncnorm.pdf(table["value"], -2, np.inf, 0, 0.5), atol=0.04
    )
    table = plots.prior_posterior_data(fit, parameter="sigma")
    np.testing.assert_allclose(table["prior"], stats.lognorm.pdf(table["value"], 0.2, 0, 0.2), atol=0.4)
    assert np.trapezoid(table["posterior"], table["value"]) == pytest.approx(1, abs=0.005)
    mean = np.trapezoid(table["value"] * table["posterior"], table["value"])
    assert mean == pytest.approx(draws_of(fit)["sigma"].mean(), rel=0.01)
    assert plots.prior_posterior_data(fit_of("flat"))["prior"].isna().all()


@pytest.mark.parametrize(
    ("name", "scale", "shift"), [("tiny", 1e-6, 0), ("huge", 1e9, 0), ("shifted", 1, 1e6)]
)
def test_units_do_not_matter(name, scale, shift):
    ours, theirs = plots.qq_data(fit_of("maxima")), plots.qq_data(fit_of(name))
    # Four errors of the difference of two medians of 500 effective draws; the band is four deviations.
    allowed = 4 * 1.25 * np.sqrt(2 / 500) * (ours["upper"] - ours["lower"]) / 4
    assert (np.abs((theirs["model"] - shift) / scale - ours["model"]) < allowed).all()


def test_mean_excess_for_both_tails():
    x = zoo.rain()
    row = plots.mean_excess_data(x, thresholds=[30, 20]).iloc[1]
    excesses = x[x > 30] - 30
    expected = [30, 152, excesses.mean(), *stats.ttest_1samp(excesses, 0).confidence_interval()]
    np.testing.assert_allclose(row, expected)
    np.testing.assert_allclose(
        plots.mean_excess_data(-x, thresholds=-30, tail="lower").iloc[0], [-30, *expected[1:]]
    )
    assert plots.mean_excess_data(x)["exceedances"].min() == 5


def test_stability_matches_ismev():
    shape = plots.threshold_stability_data(zoo.rain(), thresholds=[30]).iloc[0]
    expected = 0.184499 + 1.959964 * 0.1012024 * np.array([0, -1, 1])
    assert shape[["estimate", "lower", "upper"]].tolist() == pytest.approx(expected, abs=2e-4)
    table = plots.k_stability_data(fit_of("topk"), parameter="mu").set_index("k")
    assert table.loc[[1, 5, 10], "estimate"].tolist() == pytest.approx(
        [111.0979, 118.569, 120.5449], abs=2e-3
    )


def test_stability_over_k_is_the_same_from_a_sample_and_from_its_model():
    x = zoo.gpd(400)
    ours, theirs = (plots.k_stability_data(source, k=[60, 200]) for source in (x, eb.TopK(x)))
    pd.testing.assert_frame_equal(ours, theirs, atol=2e-3)


def test_tail_index_uses_the_same_number_of_values_for_each_method():
    top = np.sort(zoo.gpd(1000, 0.5))[::-1]
    table = plots.tail_index_data(top, k=200).set_index("method")
    logs = np.log(top[:200] / top[200])
    expected = {
        "hill": logs.mean(),
        "pickands": np.log2((top[49] - top[99]) / (top[99] - top[199])),
        "moment": logs.mean() + 1 - 0.5 / (1 - logs.mean() ** 2 / (logs**2).mean()),
    }
    assert table["estimate"].to_dict() == pytest.approx(expected)
    assert (table["k"] == 200).all()


GUMBEL = np.random.default_rng(1).gumbel(30, 5, 40)
YEARS = np.arange(1900, 1980, 2)


@pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.Index(YEARS, name="year"), YEARS),
        (pd.Index(YEARS[::-1], name="Water year"), YEARS[::-1]),
        (pd.to_datetime([f"{year}-07-02" for year in YEARS]).tz_localize("Asia/Tokyo"), YEARS + 0.5),
        (pd.period_range("1100", periods=40, freq="Y"), np.arange(1100, 1140)),
        (pd.Index(YEARS), None),  # what filtering a long table leaves
        (pd.Index(np.arange(40), name="station"), None),
        (pd.Index([np.nan, *YEARS[1:]], name="year"), None),
        (pd.MultiIndex.from_arrays([YEARS, YEARS]), None),
    ],
)
def test_data_are_placed_by_year_where_the_index_gives_one(index, expected, tmp_path):
    y = pd.Series(GUMBEL, index).mask(np.arange(40) == 3)
    eb.BlockMaxima(y).fit(draws=50, sampler="direct", random_seed=1).save(tmp_path / "fit.nc")
    fitted, observed = plots.trend_data(eb.load(tmp_path / "fit.nc"))
    assert (fitted.attrs["covariate"] == "Year") == (expected is not None)
    places = np.arange(1, 40) if expected is None else np.delete(expected, 3)
    np.testing.assert_allclose(observed["x"], places, rtol=0, atol=1 / 365)
    np.testing.assert_array_equal(observed["value"], y.dropna())
    assert (fitted["x"].min(), fitted["x"].max()) == (observed["x"].min(), observed["x"].max())


@pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda y: eb.Peaks(y, 28, years=80),
        lambda y: eb.PointProcess(y, 28, years=80),
        lambda y: eb.TruncatedSample(y, "gumbel", lower=10),
        lambda y: eb.TopK(pd.DataFrame({"first": y, "second": y - 3})),
    ],
)
def test_each_value_keeps_its_year_when_rows_are_shuffled(make):
    y = pd.Series(GUMBEL, pd.to_datetime(YEARS.astype(str))).mask(YEARS == 1910).sample(40, random_state=1)
    observed = plots.trend_data(make(y).fit(draws=50, sampler="direct", random_seed=1)).observed
    first = observed[observed["rank"] == 1]
    assert len(first) > 25
    np.testing.assert_array_equal(first["value"], pd.Series(GUMBEL, YEARS)[first["x"].astype(int)])
