"""Historical floods, low floods and dry years, against RMC-BestFit, FLIKE and nsRFA."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import evtbayes as eb
from tests.catalogue import MAXIMA

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
GAUGED = pd.Series(MAXIMA, pd.RangeIndex(1960, 2020, name="year"))


@pytest.fixture
def river(shared_csv):
    def model(name, until=9999, history=True, **options):
        rows = shared_csv(f"flood_{name}")
        gauged, past = (
            rows[(rows["kind"] == "gauged") & ~(rows["first_year"] > until)],
            rows.query("kind != 'gauged'"),
        )
        y = gauged.set_index(gauged["first_year"].rename("year"))["lower"]
        return eb.BlockMaxima(y, history=past if history and len(past) else None, **options)

    return model


@pytest.mark.parametrize(
    ("name", "options", "loglik", "level"),
    [
        ("kamp", {"until": 2001, "history": False}, -236.7126, 159.83),
        ("kamp", {"history": False}, -262.9929, 252.26),
        ("kamp", {"until": 2001}, -252.2109, 216.65),
        ("kamp", {}, -277.823, 244.47),
        ("wimmera", {}, -311.5953, 2549.22),
        ("wimmera", {"censor_below": "auto"}, -201.1908, 439.07),
        ("orestimba", {"censor_below": 781.9999}, -518.9442, 11889.99),
        ("ardeche", {}, -679.3191, 6288.68),
        ("ardeche", {"history": False}, -347.4316, 4039.12),
        ("pueblo", {"censor_below": "auto"}, -803.8356, 36937.79),
        ("pueblo", {"history": False}, -778.0146, 24255.83),
    ],
)
def test_maximum_likelihood(river, name, options, loglik, level):
    mle = river(name, **options).mle()
    found = mle.return_level(100)
    assert mle.loglik == pytest.approx(loglik, abs=0.002)
    assert found["lower"] < found["estimate"] < found["upper"]
    assert found["estimate"].item() == pytest.approx(level, rel=1e-3)


FLIKE, BESTFIT = {"prior": "flat"}, {"prior": "flat_sigma"}


@pytest.mark.parametrize(
    ("name", "options", "limits"),
    [
        ("kamp", BESTFIT | {"until": 2001, "history": False}, {100: (128, 288), 1000: (163, 654)}),
        ("kamp", BESTFIT | {"history": False}, {100: (184, 545), 1000: (310, 1952)}),
        ("kamp", BESTFIT | {"until": 2001}, {100: (176, 291), 1000: (274, 656)}),
        ("kamp", BESTFIT, {100: (197, 331), 1000: (339, 836)}),
        ("wimmera", FLIKE, {10: (172, 578), 100: (737, 12398), 500: (1802, 101034)}),
        ("wimmera", FLIKE | {"censor_below": "auto"}, {10: (177, 311), 100: (354, 1145), 500: (448, 2813)}),
        ("ardeche", FLIKE, {10: (3341, 3996), 100: (5567, 7517), 1000: (7598, 13031)}),
    ],
)
def test_published_90_percent_limits(river, name, options, limits):
    fit = river(name, **options).fit(draws=5000, random_seed=1)
    mu, sigma, xi = (fit.posterior.named[key] for key in ("mu", "sigma", "xi"))
    # Ours and theirs both have Monte Carlo error; theirs are taken as worth 10,000 draws.
    error = np.sqrt(0.05 * 0.95 * (1 / fit.diagnostics["ess_tail"] + 1 / 10_000))
    for period, (low, high) in limits.items():
        levels = stats.genextreme.isf(1 / period, -xi, mu, sigma)
        for limit, share in ((low, 0.05), (high, 0.95)):
            # The published figures are rounded to whole numbers.
            assert (
                (levels < limit - 0.5).mean() - 4 * error < share < (levels < limit + 0.5).mean() + 4 * error
            )


def rows(*each):
    return pd.DataFrame(each, columns=["first_year", "last_year", "count", "lower", "upper"])


@pytest.mark.parametrize(
    ("history", "cause"),
    [
        (
            rows((1800, 1900, 101, None, 80), (1850, 1950, 101, None, 70)),
            r"Row 1 .*\(1800 to 1900\) overlaps row 2",
        ),
        (rows((1800, 1900, 101, None, 80), (1850, 1850, 1, 90, 90)), "Row 1 .* overlaps row 2"),
        (rows((1850, 1850, 1, 90, 90), (1850, 1850, 1, 95, 95)), "Row 2 .* overlaps row 1"),
        (rows((1900, 1970, 71, None, 80)), "Row 1 .* overlaps the gauged record"),
        (
            rows((1800, 1900, 99, None, 80), (1850, 1850, 1, 95, 90)),
            r"Row 2 .*\(1850\) has its limits reversed",
        ),
        (rows((1900, 1800, 1, None, 80)), "Row 1 .* years reversed"),
        (rows((1800, 1810, 12, None, 80)), "Row 1 .* more years than it spans"),
        (rows((1800, 1810, 1.5, None, 80)), "Row 1 .* whole number"),
        (rows((1800, 1810, 3, None, None)), "Row 1 .* no limit"),
        ({1850: 90}, "must be a DataFrame"),
    ],
)
def test_faulty_histories_name_the_row(history, cause):
    with pytest.raises(eb.DataError, match=cause):
        eb.BlockMaxima(GAUGED, history=history)


def test_a_flood_under_its_threshold():
    with pytest.raises(eb.DataError, match=r"1850.*under its threshold"):
        eb.records.history(1800, 1900, 80, {1850: 70})
    # Published frames, such as the Ardèche's, hold such floods.
    model = eb.BlockMaxima(GAUGED, history=rows((1800, 1900, 100, None, 80), (1850, 1850, 1, 70, 70)))
    assert [message.kind for message in model.warnings] == ["under_threshold"]


def test_a_trend_runs_through_the_years_of_the_history():
    history = eb.records.history(1900, 1949, 70, {1910: 75, 1930: (72, 80)})
    mle = eb.BlockMaxima(GAUGED, history=history, mu="1 + year").mle()

    def law(years):
        p = mle.params
        return stats.genextreme(-p["xi"], p["mu_intercept"] + p["mu_year"] * np.array(years), p["sigma"])

    quiet = law(sorted(set(range(1900, 1950)) - {1910, 1930})).logcdf(70).sum()
    floods = law(1910).logpdf(75) + np.log(law(1930).cdf(80) - law(1930).cdf(72))
    assert mle.loglik == pytest.approx(law(GAUGED.index).logpdf(GAUGED).sum() + quiet + floods)
    with pytest.raises(eb.DataError, match="which years"):
        eb.BlockMaxima(GAUGED, history=rows((1900, 1949, 2, 70, None), (1900, 1949, 48, None, 70)), mu="year")
    with pytest.raises(eb.DataError, match=r"'gmst'.*do not give"):
        eb.BlockMaxima(GAUGED, history=history, data={"gmst": np.arange(60)}, mu="gmst")


def test_dry_years():
    flows = np.maximum(np.sort(-MAXIMA[:40]) - np.sort(-MAXIMA[:40])[7], 0)
    assert "censor_below=0" in eb.BlockMaxima(flows, tail="lower").warnings[0]
    model = eb.BlockMaxima(flows, tail="lower", censor_below=0)
    fit = model.fit(random_seed=1)
    for result in (fit, model.mle()):
        with pytest.warns(eb.EVTWarning, match="0 means at most"):
            levels = result.return_level([2, 100])
        assert (
            levels["estimate"][1] == levels["lower"][1] == 0 < levels["estimate"][0]
            and "note" in levels.attrs
        )
        dry = result.exceedance_probability(0, per="year")
        assert dry["lower"] < 8 / 40 < dry["upper"]
    assert fit.design_level(50, 0.1) == 0 and not model.warnings
    with pytest.raises(eb.DataError, match="censored"):
        fit.return_period(-1)


def test_zeros_among_maxima_are_sent_to_censor_below():
    assert "censor_below=0" in eb.BlockMaxima(np.append(MAXIMA - 35, np.zeros(4))).warnings[0]


def test_a_negative_level_from_positive_data_warns():
    with pytest.warns(eb.EVTWarning, match="negative") as caught:
        eb.BlockMaxima(MAXIMA.max() + 0.1 - MAXIMA, "gumbel", tail="lower").mle().return_level(1000)
    assert caught[-1].message.kind == "negative_level"


def test_a_files_less_than_and_greater_than_are_censoring():
    marked = GAUGED.copy()
    marked.attrs = {"at_least": [1970], "at_most": [1980]}
    bounds = np.where(GAUGED.index == 1980, GAUGED, -np.inf)
    by_hand = eb.BlockMaxima(GAUGED, censored=GAUGED.index == 1970, censor_below=bounds)
    assert eb.BlockMaxima(marked).mle().loglik == by_hand.mle().loglik != eb.BlockMaxima(GAUGED).mle().loglik
