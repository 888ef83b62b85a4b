"""What a user sees of a region."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import evtbayes as eb
from evtbayes.model.storage import load as load_stations
from tests.monte_carlo import LIMIT, assert_same_but_for_rounding
from tests.regional.regions import ragged, simulate

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
MAXIMA, STATIONS, LAW = simulate()
SITE = {"altitude": 900.0}


@pytest.fixture(scope="module")
def fit():
    return eb.Regional(ragged(MAXIMA), STATIONS, mu="1 + altitude").fit(random_seed=1)


def levels(fit, **options):
    return fit.return_level(100, **options).isel(period=0)


def estimates(maxima, *arguments, **options):
    return eb.Regional(maxima, *arguments, **options).region.estimates.values


def test_swiss_rain(shared_csv):
    maxima = shared_csv("swiss_rain_maxima").set_index("year")
    fit = eb.Regional(maxima).fit(random_seed=1)
    xi = fit.posterior.named["regional_xi"]
    assert 0.04 < xi.std() < 0.08 and fit.sampler == "direct" and fit.warnings == []
    # SpatialExtremes has 0.156, with errors of 0.059, or 0.014 for independent stations: 79 count as 4.5.
    assert abs(xi.mean() - 0.156) < 0.059 / 2 and 3 < fit.effective_stations < 6
    assert (
        eb.Regional(maxima, shared_storms=False).fit(random_seed=1).posterior.named["regional_xi"].std()
        < 0.02
    )
    # lmomRFA's growth curve for 10 and 100 years, to within half of its errors for correlated stations.
    growth = fit.growth_curve([10, 100])["estimate"].values
    assert (np.abs(growth - [1.53989, 2.65868]) < np.array([0.0342, 0.24474]) / 2).all()


def test_swiss_slopes_have_the_errors_of_dependent_stations(shared_csv):
    maxima, stations = shared_csv("swiss_rain_maxima").set_index("year"), shared_csv("swiss_rain_stations")
    formula = "1 + x_km + y_km + altitude_m"
    hierarchy = eb.Regional(maxima, stations, formula, formula).region.hierarchy
    x = np.column_stack(
        [np.ones(79), stations["x_km"] / 100, stations["y_km"] / 100, stations["altitude_m"] / 1e3]
    )
    # The error in mu of a least-squares slope, to the north.
    weights = np.linalg.pinv(x)[2] * np.exp(hierarchy.values[:, 0])
    errors = hierarchy.errors
    error = np.sqrt(weights**2 @ errors.own[:, 0, 0] + np.sum((weights @ errors.loadings[:, 0]) ** 2))
    # SpatialExtremes' sandwich gives 1.81, itself good to 1 / sqrt(2 * 47), and independence 0.83.
    assert error == pytest.approx(1.81, rel=3 / np.sqrt(2 * 47))


def test_levels_cover_and_beat_separate_fits():
    covered, pooled, alone = [], [], []
    for seed in range(25):
        maxima, _, law = simulate(seed, stations=15, years=25, correlation=0.3)
        found, truth = levels(eb.Regional(maxima).fit(200, 2, "direct", seed)), law.ppf(0.99)
        covered.append(((found["lower"] < truth) & (truth < found["upper"])).mean().item())
        pooled.extend(found["estimate"].values / truth - 1)
        moments = [eb.classical.gev_pwm(record) for _, record in maxima.items()]
        alone.extend([stats.genextreme.ppf(0.99, -p.xi, p.mu, p.sigma) for p in moments] / truth - 1)
    # Were a region's stations all covered or all missed together, this would be four standard errors.
    assert np.mean(covered) > 0.95 - 4 * np.sqrt(0.95 * 0.05 / 25)
    assert np.mean(np.square(pooled)) < 0.65**2 * np.mean(np.square(alone))


def test_answers_are_the_gevs_of_the_draws(fit):
    named, found = fit.posterior.named, levels(fit)
    expected = stats.genextreme.ppf(0.99, -named["xi"], named["mu"], named["sigma"])
    np.testing.assert_allclose(found["estimate"], np.median(expected, axis=1))
    assert found["station"].values.tolist() == list(MAXIMA)
    picked = levels(fit, at={"station": ["S3", "S1"]})
    np.testing.assert_array_equal(picked["upper"], found["upper"].sel(station=["S3", "S1"]))
    assert fit.design_level(50, 0.1).dims == ("station",)
    assert fit.posterior_predictive().shape[-1] == ragged(MAXIMA).count().sum()


def test_an_ungauged_site_strays_as_stations_do(fit):
    named, law = fit.posterior.named, fit.posterior.tail.regression
    drawn = law.distribution(named, law.locate(SITE))
    level = named["level_intercept"] + 900 * named["level_altitude"]
    scores = [
        (np.log(drawn.mu[0]) - level) / named["level_spread"],
        (np.log(drawn.sigma / drawn.mu)[0] - named["dispersion_intercept"]) / named["dispersion_spread"],
        (drawn.xi[0] - named["regional_xi"]) / named["xi_spread"],
    ]
    assert np.abs(np.cov(scores) - np.eye(3)).max() < LIMIT * np.sqrt(2 / level.size)
    assert abs(named["level_altitude"].mean() - 0.0004) < LIMIT * named["level_altitude"].std() < 0.001


def test_a_sites_answer_does_not_depend_on_the_other_rows(fit):
    rows = pd.DataFrame({"station": ["S2", "new", None], "altitude": [np.nan, 100, 900]})
    mixed = levels(fit, at=rows)
    assert mixed["gauged"].values.tolist() == [True, False, False]
    assert mixed["upper"][2].item() == pytest.approx(levels(fit, at=SITE)["upper"].item(), rel=1e-12)
    assert mixed["upper"][0].item() == levels(fit)["upper"].sel(station="S2").item()
    np.testing.assert_array_equal(levels(fit, at=STATIONS)["upper"], levels(fit)["upper"])
    assert fit.design_level(50, 0.1, at=SITE).item() > mixed["estimate"][2]


@pytest.mark.parametrize(
    ("at", "words"),
    [
        ({"station": "S99"}, "no station S99. For an ungauged site, give its altitude"),
        ({"station": "S1", "altitude": 5}, "another altitude"),
        ({"height": 5}, "no such column"),
        ({"station": "ungauged"}, "no such column"),
    ],
)
def test_unclear_sites_are_refused(fit, at, words):
    with pytest.raises(eb.DataError, match=words):
        fit.return_level(100, at=at)


def test_sites_without_formulas():
    fit = eb.Regional(MAXIMA.to_numpy()).fit(random_seed=np.random.default_rng(1))
    again = fit.model.fit(random_seed=fit.random_seed)
    xr.testing.assert_identical(levels(fit, at={"station": "ungauged"}), levels(again, at={}))
    assert levels(fit, at={"station": 3.0})["estimate"].item() == levels(fit)["estimate"][3].item()
    for at in ({"Station": 3}, {"station": 12}, SITE):
        with pytest.raises(eb.DataError, match="ungauged"):
            fit.return_level(100, at=at)


@settings(max_examples=10)
@given(st.floats(-12, 12), st.permutations(range(12)))
def test_units_and_order_do_not_matter(log_factor, order):
    factors = np.exp(log_factor + np.linspace(0, 3, 12))
    expected = estimates(MAXIMA) + np.outer(np.log(factors), [1, 0, 0])
    np.testing.assert_allclose(estimates((MAXIMA * factors).iloc[::-1, order]), expected[order], atol=1e-9)


def test_a_station_keeps_its_own_level():
    maxima = simulate(stations=60, years=15, level_spread=0)[0]
    maxima /= maxima.median()
    plain, raised = (
        eb.Regional(table).fit(random_seed=1) for table in (maxima, maxima.assign(S0=2 * maxima["S0"]))
    )
    before, after = (np.log(fit.posterior.named["mu"][0]) for fit in (plain, raised))
    assert after.mean() - before.mean() == pytest.approx(np.log(2), abs=LIMIT * before.std() / np.sqrt(500))


@pytest.mark.parametrize("shift", [0, -60])
def test_minima_mirror_maxima(shift):
    upper = eb.Regional(MAXIMA + shift).fit(random_seed=1)
    lower = eb.Regional(-MAXIMA - shift, tail="lower").fit(random_seed=1)
    assert upper.link == lower.link == ("identity" if shift else "log")
    for ours, theirs in (
        (lower.posterior.named["mu"], -upper.posterior.named["mu"]),
        (lower.posterior.named["xi"], upper.posterior.named["xi"]),
    ):
        assert (
            np.abs(ours.mean(axis=1) - theirs.mean(axis=1)) < LIMIT * ours.std(axis=1) / np.sqrt(500)
        ).all()
    growth = [fit.growth_curve(100)["estimate"].item() for fit in (upper, lower)]
    assert growth[0] == pytest.approx(-growth[1], rel=0.03)


def test_low_flows():
    law = stats.weibull_min(3, scale=np.geomspace(1, 500, 20))
    found = levels(eb.Regional(law.rvs((60, 20), np.random.default_rng(1)), tail="lower").fit(random_seed=1))
    ratios, widths = found["estimate"] / law.ppf(0.01), (found["upper"] - found["lower"]) / law.ppf(0.01)
    assert (np.abs(ratios - 1) < widths).all() and widths.median() < 1


def test_the_extracted_tail_is_the_default():
    days = pd.date_range("1980", "2009-12-31")
    series = np.random.default_rng(1).normal(0, 5, (4, days.size))
    minima = pd.DataFrame(
        {f"S{i}": eb.records.block_maxima(pd.Series(x, days), tail="lower") for i, x in enumerate(series)}
    )
    minima.attrs = eb.records.block_maxima(pd.Series(series[0], days), tail="lower").attrs
    assert eb.Regional(minima).region.observations.tail == "lower"
    assert eb.Regional(-minima).region.observations.tail == "upper"
    assert "tail_conflict" in [message.kind for message in eb.Regional(minima, tail="upper").warnings]
    field = xr.DataArray(series, {"station": list("abcd"), "time": days})
    model = eb.Regional(eb.records.block_maxima(field, tail="lower"))
    assert model.region.observations.tail == "lower" and model.maxima.shape == (30, 4)


def test_every_record_is_possible_under_every_draw():
    maxima = simulate(xi=-0.4)[0]
    named = eb.Regional(maxima).fit(random_seed=1).posterior.named
    assert (
        stats.genextreme.sf(maxima.max().to_numpy()[:, None], -named["xi"], named["mu"], named["sigma"]) > 0
    ).all()


def test_priors():
    tight = {"xi": eb.priors.normal(-0.4, 0.001), "xi_spread": eb.priors.lognormal(0.3, 0.01)}
    fit = eb.Regional(MAXIMA, prior=tight).fit(random_seed=1)
    medians = fit.regional_parameters()["estimate"]
    assert medians["regional_xi"] == pytest.approx(-0.4, abs=0.002)
    assert medians["xi_spread"] == pytest.approx(0.3, rel=0.02)
    assert "prior_conflict" in [message.kind for message in fit.warnings]


def test_a_saved_region_is_whole(tmp_path):
    stations = STATIONS.assign(side=list("ab") * 6)
    model = eb.Regional(
        ragged(MAXIMA), stations, "1 + log(altitude) + side", "1 + side", prior="martins_stedinger"
    )
    fit, at = model.fit(200, random_seed=1), SITE | {"side": "b"}
    fit.save(tmp_path / "first.nc")
    eb.load(tmp_path / "first.nc").save(tmp_path / "second.nc")
    loaded = eb.load(tmp_path / "second.nc")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.model.maxima, ragged(MAXIMA), check_index_type=False)
    xr.testing.assert_identical(levels(loaded, at=at), levels(fit, at=at))
    assert_same_but_for_rounding(levels(loaded.model.fit(200, random_seed=1), at=at), levels(fit, at=at))
    xr.testing.assert_identical(levels(load_stations(tmp_path / "first.nc")), levels(fit))


def test_plots_show_their_numbers(fit):
    from matplotlib.figure import Figure

    fitted, observed = eb.plots.growth_curve_data(fit, max_period=100)
    assert fitted["index_flood"].iloc[-1] == pytest.approx(
        eb.classical.index_flood(ragged(MAXIMA)).growth_curve(100)
    )
    top = observed[observed["station"] == "S0"].nlargest(1, "period").squeeze()
    assert (top["growth"], top["period"]) == pytest.approx(
        (MAXIMA["S0"].max() / MAXIMA["S0"].mean(), 40.12 / 0.56)
    )
    lines = eb.plots.growth_curve(fit, Figure().add_subplot(), max_period=100).lines
    np.testing.assert_array_equal(lines[1].get_ydata(), fitted["estimate"])
    table = eb.plots.station_levels_data(fit)
    alone = eb.BlockMaxima(MAXIMA["S0"]).fit(random_seed=fit.random_seed).return_level(100)
    assert table.loc["S0", "alone_upper"] == alone["upper"].item()
    ax = eb.plots.station_levels(fit, Figure().add_subplot())
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], table[["alone", "estimate"]].T)
    assert [label.get_text() for label in ax.get_xticklabels()] == list(table.index)
    with pytest.raises(eb.DataError, match="Regional"):
        eb.plots.growth_curve(eb.BlockMaxima(MAXIMA["S0"]).fit(100))


def test_report(tmp_path):
    hostile = "<script>$a$</script>"
    maxima, stations = MAXIMA.iloc[:, :5].rename(columns={"S1": hostile}), STATIONS.rename({"S1": hostile})
    fit = eb.Regional(maxima, stations, "1 + altitude").fit(random_seed=1)
    fit.report(tmp_path / "page.html", at=SITE, title=hostile)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and "Content-Security-Policy" in page
    assert page.count("<img") == 2 and "ungauged (altitude = 900" in page
    for value in (levels(fit, at=SITE)["estimate"].item(), levels(fit)["estimate"][0].item()):
        assert any(f"<b>{value:.{digits}f}</b>" in page for digits in (0, 1))


def test_a_site_far_outside_the_region_is_warned_of(fit):
    with pytest.warns(eb.EVTWarning, match="far outside the region"):
        fit.return_level(100, at={"altitude": 9000})


def test_the_common_plots_draw_a_station_or_a_site(fit):
    for at in ({"station": "S0"}, SITE):
        fitted, observed = eb.plots.return_level_data(fit, at=at, max_period=100)
        assert fitted["upper"].iloc[-1] == pytest.approx(levels(fit, at=at)["upper"].item(), rel=0.05)
        assert (len(observed) == 40) == ("station" in at)


def test_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "regional_floods.py"))["table"]
    pooled, alone = (np.log(table[name] / table["truth"]).pow(2).mean() for name in ("estimate", "alone"))
    assert pooled < alone and Path("floods.html").exists()


def test_gauged_stations_are_plotted_with_their_own_levels():
    stations = pd.DataFrame({"area": np.arange(1.0, 7)}, list("abcdef"))
    maxima = pd.DataFrame(np.random.default_rng(1).gumbel(100, 30, (25, 6)), columns=stations.index)
    fit = eb.Regional(maxima, stations, mu="1 + area").fit(100, random_seed=1)
    fitted, _ = eb.plots.trend_data(fit, periods=100, at={"station": "a"})
    expected = fit.return_level(100)["estimate"].sel(period=100, station=fitted["x"].tolist())
    np.testing.assert_allclose(fitted["estimate"], expected)
