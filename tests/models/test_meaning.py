"""A record keeps its tail, time unit, rounding and clusters from `eb.records` to every answer."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import evtbayes as eb
from evtbayes import records

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
DAYS = pd.date_range("1901-01-01", "2000-12-31")
PARENT = stats.gumbel_r(100, 30)
DAILY = pd.Series(PARENT.rvs(DAYS.size, random_state=1), DAYS)
FORTY = DAILY[:"1940"]


def kinds(model):
    return [message.kind for message in model.warnings]


def every_route(x, tail):
    """Each output of `eb.records`, and the raw series, in each model that takes it."""
    sign, cut = (1, PARENT.isf(0.01)) if tail == "upper" else (-1, -PARENT.isf(0.01))
    x, far = sign * x, sign * PARENT.isf(0.005)
    yearly, monthly = records.block_maxima(x, tail=tail), records.block_maxima(x, block="month", tail=tail)
    peaks = records.decluster(x, cut, 1, tail=tail)
    return {
        "years": lambda: eb.BlockMaxima(yearly),
        "water years": lambda: eb.BlockMaxima(records.block_maxima(x, 10, tail=tail)),
        "months": lambda: eb.BlockMaxima(monthly),
        "blocks": lambda: eb.BlockMaxima(
            records.block_maxima(x.to_numpy(), block_size=73, tail=tail), per_year=5
        ),
        "top k": lambda: eb.TopK(records.top_k(x, 4, 2, tail=tail)),
        "monthly top k": lambda: eb.TopK(records.top_k(x, 1, 2, block="month", tail=tail)),
        "peaks of months": lambda: eb.Peaks(monthly, sign * PARENT.isf(0.002)),
        "cluster peaks": lambda: eb.Peaks(peaks, far),
        "process of cluster peaks": lambda: eb.PointProcess(peaks, cut),
        "average of cluster peaks": lambda: eb.Peaks(peaks, "average"),
        "series": lambda: eb.Peaks(x, cut, run="auto", tail=tail),
        "rounded series": lambda: eb.PointProcess(x.round(-1), cut, rounding="auto", tail=tail),
        "averaged series": lambda: eb.PointProcess(x, "average", run="auto", tail=tail),
    }


ROUTES = {tail: every_route(DAILY, tail) for tail in ("upper", "lower")}


@pytest.mark.parametrize("tail", ROUTES)
@pytest.mark.parametrize("route", ROUTES["upper"])
def test_every_route_finds_the_simulated_truth(route, tail):
    sign, model = 1 if tail == "upper" else -1, ROUTES[tail][route]()
    fit, year = model.fit(random_seed=1), stats.gumbel_r(100 + 30 * np.log(365.25), 30)
    size = {"years": 365, "water years": 365, "top k": 365, "months": 30.4, "monthly top k": 30.4}.get(route)
    # Some eighty answers rest on one sample, so each gets an interval that misses once in 2,000.
    options, level = {"prob": 0.9995}, year.isf(0.02)
    asked = [
        (fit.return_level(100, **options), sign * year.isf(0.01)),
        (fit.return_period(sign * level, **options), 50),
        (fit.exceedance_probability(sign * level, per="year", **options), 0.02),
    ]
    if "peaks" not in route:
        options["block_size"] = size
        asked += [
            (fit.quantile(0.9999 if sign > 0 else 0.0001, **options), sign * PARENT.isf(1e-4)),
            (fit.exceedance_probability(sign * level, **options), PARENT.sf(level)),
            (fit.mean_excess(sign * PARENT.isf(1e-3), **options), 30),
        ]
    if sign > 0:
        asked.append((fit.layer_premium(np.inf, level, "year", prob=0.9995), 30 * -np.log(0.98)))
    for answer, truth in asked:
        assert answer["lower"].item() < truth < answer["upper"].item()
    assert abs(sign * fit.design_level(10, 0.1) - year.isf(1 - 0.9**0.1)) < 45
    assert model.observations.period_unit == "year" and set(kinds(model)) <= {"left_out"}


def test_a_contradicting_tail_warns_and_negated_minima_are_maxima():
    minima = records.block_maxima(FORTY, tail="lower")
    assert kinds(eb.BlockMaxima(minima, tail="upper")) == ["tail_conflict"]
    for same in (minima * 1.8 + 32, minima[5:], minima.reset_index(drop=True)):
        assert eb.BlockMaxima(same).observations.tail == "lower"
    for negated in (-minima, 32 - 1.8 * minima[3:], (-minima).reset_index(drop=True)):
        assert eb.BlockMaxima(negated).observations.tail == "upper"
        assert not eb.BlockMaxima(negated, tail="upper").warnings


def test_months_are_not_called_years():
    monthly = FORTY.resample("MS").max()
    blocks, years = eb.BlockMaxima(monthly), eb.BlockMaxima(monthly, per_year=12)
    assert (
        "per_year=12" in blocks.warnings[0]
        and blocks.observations.period_unit == "block"
        and not years.warnings
    )
    law = stats.genextreme(-blocks.mle().params["xi"], *blocks.mle().params[:2])
    for model, p in ((blocks, 0.99), (years, 0.99 ** (1 / 12))):
        assert model.mle().return_level(100, method="delta")["estimate"].item() == pytest.approx(law.ppf(p))
    assert "block_maxima" in eb.BlockMaxima(FORTY).warnings[0]
    assert kinds(eb.BlockMaxima(monthly, per_year=1)) == ["per_year"]
    assert kinds(eb.BlockMaxima(records.decluster(FORTY, 250, 1))) == ["not_blocks"]
    with pytest.raises(eb.DataError, match="per_year="):
        blocks.mle().exceedance_probability(400, per="year")


def test_blocks_that_share_a_year_may_be_months_or_stations():
    shared = pd.Series(FORTY.to_numpy()[:120], pd.Index(np.repeat(np.arange(1981, 2021), 3), name="year"))
    assert "per_year=3, or per_year=1" in eb.BlockMaxima(shared).warnings[0]
    assert (
        not eb.BlockMaxima(shared, per_year=1).warnings
        and not eb.BlockMaxima(shared, per_year=3, mu="year").warnings
    )


def test_what_was_extracted_is_not_trusted_once_rows_have_gone():
    monthly, peaks = records.block_maxima(FORTY, block="month"), records.decluster(FORTY, 230, 1)
    yearly = monthly.resample("YS").max()
    assert eb.BlockMaxima(yearly).observations.per_year == 1
    assert kinds(eb.BlockMaxima(yearly.reset_index(drop=True))) == ["per_year"]
    assert eb.Peaks(yearly, 270).years == pytest.approx(40, rel=0.01)
    with pytest.raises(eb.DataError, match="years="):
        eb.Peaks(peaks["1921":], 230)
    with pytest.warns(eb.EVTWarning, match="one of those"):
        eb.Peaks(peaks, 260).mle().quantile(0.99, method="delta")
    assert kinds(eb.TopK(records.block_maxima(FORTY))) == ["not_one_sample"] and not eb.TopK(peaks).warnings


@pytest.mark.parametrize("dated", [True, False])
def test_the_last_year_has_every_month(dated):
    times = pd.date_range("1981", "1990-05", freq="MS").repeat(3 if dated else 1)
    y = pd.Series(FORTY.to_numpy()[: times.size], times if dated else pd.Index(times.year, name="year"))
    model = eb.BlockMaxima(y, per_year=12, data={"month": times.month}, mu="cos(month)")
    assert sorted(model.density.tail.seasons["month"]) == list(range(1, 13))


def test_annual_maxima_with_their_own_dates_are_years():
    dates = FORTY.groupby((FORTY.index + pd.Timedelta("92D")).year).idxmax()
    assert not eb.BlockMaxima(FORTY[dates]).warnings


@pytest.mark.parametrize(("threshold", "boundary"), [(8, 8.5), (7.99, 7.5)])
def test_rounded_exponentials(threshold, boundary):
    x = np.random.default_rng(2).exponential(2, 365 * 400).round()
    assert "rounding=1" in eb.Peaks(x, threshold, 365).warnings[0]
    model = eb.Peaks(x, threshold, 365, rounding=1)
    mle = model.mle()
    level = mle.return_level(100, prob=0.999)
    assert model.threshold == boundary and not model.warnings
    assert abs(mle.params["xi"]) < 3.3 * mle.se["xi"] and level["lower"] < 2 * np.log(36_500) < level["upper"]


def test_single_values_are_not_cluster_peaks():
    """Each event is a peak and two values half as far out, which thin the tail of single values."""
    peaks = np.random.default_rng(3).exponential(size=20_000) * (np.arange(20_000) % 20 == 0)
    x = peaks + np.roll(peaks, 1) / 2 + np.roll(peaks, 2) / 2
    model, truth = eb.Peaks(x, 1, 365, run=3), (np.exp(-2.5) + 2 * np.exp(-5)) / 20
    for result in (model.fit(random_seed=1), model.mle()):
        found = result.exceedance_probability(2.5, prob=0.999)
        assert found["lower"] < truth < found["upper"] < np.exp(-1.5) * (x > 1).mean()


def test_repeated_values_are_worth_no_more_than_one():
    once = np.random.default_rng(4).exponential(size=3000) * (np.arange(3000) % 2)
    plain = eb.Peaks(once, 2).mle().exceedance_probability(5)
    echoed = eb.Peaks(np.repeat(once, 4), 2, run=1).mle().exceedance_probability(5)
    for name in plain:
        assert echoed[name].item() == pytest.approx(plain[name].item(), rel=1e-3)


def test_newlyn(shared_csv):
    surge = shared_csv("newlyn")["surge"]
    found = eb.Peaks(surge, 0.322, run=10).fit(random_seed=1).exceedance_probability(0.5)
    # Cluster peaks in place of single values would give at least 0.0098.
    assert found["lower"] < (surge > 0.5).mean() < found["upper"] and found["estimate"] < 0.0098


@pytest.mark.parametrize("censored_member", [5.0, 7.0])
def test_a_censored_member_censors_its_clusters_peak(censored_member):
    x = np.zeros(200)
    x[::5], x[101:103] = np.linspace(1.1, 4, 40), [7.0, censored_member]
    observations = eb.Peaks(x, 1, 10, run=1, censored=np.arange(200) == 102).observations
    assert observations.interval[:, observations.censored].ravel().tolist() == [7.0, np.inf]


def test_the_largest_two_on_consecutive_days():
    x = FORTY.copy()
    x.iloc[1000:1002] = 620, 700
    assert not eb.Peaks(FORTY, 230).warnings and "neighbours" in eb.Peaks(x, 230).warnings[0]
    assert 620 not in eb.Peaks(x, 230, run="auto").values and not eb.Peaks(x, 230, run="auto").warnings


def test_an_automatic_run_spans_the_clusters():
    x = np.random.default_rng(5).exponential(size=8000)
    echoing = np.maximum(x, np.roll(x, 3) - 0.01)
    assert kinds(eb.Peaks(echoing, 4, 365)) == ["clusters"]
    winters = pd.Series(echoing, DAYS[DAYS.month < 4][:8000])
    assert kinds(eb.Peaks(winters, 4, years=89)) == ["clusters"]
    assert eb.Peaks(winters, 4, years=89, run="auto").values.size < 0.6 * (echoing > 4).sum()
    assert eb.Peaks(echoing, 4, 365, run="auto").values.size <= (x > 4).sum()


def test_covers_stop_where_the_model_has_seen_nothing():
    mle = eb.BlockMaxima(np.random.default_rng(6).exponential(size=(40, 200)).max(axis=1)).mle()
    for cover in (mle.largest_claims, mle.ecomor):
        with pytest.raises(eb.DataError, match="only the 1 largest"):
            cover(200)
        with pytest.warns(eb.EVTWarning, match="model alone"):
            cover(2, method="delta")


def test_the_annual_exceedance_probability():
    maxima, peaks = eb.BlockMaxima(FORTY.groupby(FORTY.index.year).max()).mle(), eb.Peaks(FORTY, 230).mle()
    with pytest.raises(eb.DataError, match='per="year"'):
        maxima.exceedance_probability(300)
    rates = [1 / mle.return_period(300, method="delta")["estimate"].item() for mle in (maxima, peaks)]
    found = [mle.exceedance_probability(300, per="year")["estimate"].item() for mle in (maxima, peaks)]
    assert found == pytest.approx([rates[0], -np.expm1(-rates[1])])


def test_a_weibulls_lower_tail_stops_at_zero():
    x = stats.weibull_min.rvs(0.5, scale=10, size=300, random_state=7)
    mle = eb.TruncatedSample(x[x < 50], "weibull", upper=50, tail="lower").mle()
    law, p = stats.weibull_min(mle.params["shape"], scale=mle.params["scale"]), [1e-12, 1e-3]
    assert (mle.exceedance_probability([0, -1], method="delta")["estimate"] == 0).all()
    np.testing.assert_allclose(mle.quantile(p, method="delta")["estimate"], law.ppf(p), rtol=1e-4)
