import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evtbayes as eb
from tests.reference import DANISH, PORT_PIRIE, RAIN, VENICE

Y = PORT_PIRIE.to_numpy()
MODELS = {
    "maxima": eb.BlockMaxima,
    "top k": eb.TopK,
    "peaks": lambda x: eb.Peaks(x, 0, years=10),
    "process": lambda x: eb.PointProcess(x, 0, years=10),
    "truncated": lambda x: eb.TruncatedSample(x, "gev", lower=0),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([], "No data"),
        ([np.nan] * 9, "No data"),
        (None, "No data"),
        ([1.0, 2.0], "Too few"),
        ([3.0] * 20, "equal"),
        ([*Y, np.inf], "1 infinite"),
        ([*Y, "high"], "text.*high"),
        (Y.astype(str), "text"),
        (Y > 4, "true/false"),
        (pd.date_range("2000", periods=9), "dates"),
        (np.ones((3, 4, 5)), "shape"),
    ],
)
def test_bad_data(name, data, cause):
    with pytest.raises(eb.DataError, match=cause):
        MODELS[name](data)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: eb.BlockMaxima(Y, "weibull"), "family"),
        (lambda: eb.BlockMaxima(Y, tail="left"), "tail"),
        (lambda: eb.BlockMaxima(Y, prior="jeffreys"), "prior"),
        (lambda: eb.BlockMaxima(eb.datasets.portpirie()), "one column"),
        (lambda: eb.BlockMaxima([0.0] * 30 + list(Y[:30])), "30 of the 60 values tie at 0.*unbounded"),
        (lambda: eb.BlockMaxima(Y, censored=[True]), "censored has 1 row"),
        (lambda: eb.BlockMaxima(Y, censored=Y), "True or False"),
        (lambda: eb.BlockMaxima(Y, censored=Y > 0), "0 uncensored"),
        (lambda: eb.BlockMaxima(PORT_PIRIE.sort_values(), censored=PORT_PIRIE > 4.5), "another order"),
        (lambda: eb.TopK(eb.datasets.venice()), "'year' labels the blocks"),
        (lambda: eb.TopK(VENICE, k=11), "no row has more than 10"),
        (lambda: eb.TopK(Y, n=10), "less than the 65"),
        (lambda: eb.Peaks(RAIN, 1000), "above every value"),
        (lambda: eb.Peaks(RAIN, -1, tail="lower"), "below every value"),
        (lambda: eb.Peaks(RAIN, np.nan), "threshold"),
        (lambda: eb.Peaks(RAIN, 30, 0), "per_year"),
        (lambda: eb.Peaks(RAIN, 30, 365, years=48), "not both"),
        (lambda: eb.Peaks(RAIN, 30, mu="year"), "no mu"),
        (lambda: eb.Peaks(RAIN, 30, censored=RAIN > 20), "censored values at or below"),
        (lambda: eb.Peaks(eb.datasets.danish().set_index("date"), 10), "years="),
        (lambda: eb.PointProcess(RAIN, 30), "time scale"),
        (lambda: eb.TruncatedSample(DANISH, "gev", lower=2), "1,263 values outside the bounds"),
        (lambda: eb.TruncatedSample(Y, "gev", lower=5, upper=1), "below upper"),
        (lambda: eb.TruncatedSample(Y, "gev", lower=[1, 2]), "lower has 2 rows"),
        (lambda: eb.TruncatedSample(Y, "gev", lower=np.nan), "missing"),
        (lambda: eb.TruncatedSample(Y - 4, "weibull"), "positive"),
        (lambda: eb.TruncatedSample(Y - 4, "gpd"), "starts at 0"),
        (lambda: eb.BlockMaxima(Y).fit(draws=0), "draws"),
        (lambda: eb.BlockMaxima(Y).fit(sampler="emcee"), "sampler"),
        (lambda: eb.BlockMaxima(Y).mle().return_level(1), "too short"),
        (lambda: eb.BlockMaxima(Y).mle().return_level([10, np.nan]), "missing"),
        (lambda: eb.BlockMaxima(Y).mle().return_level(10, prob=95), "between 0 and 1"),
        (lambda: eb.BlockMaxima(Y).mle().quantile(0.999), "block_size"),
        (lambda: eb.Peaks(RAIN, 30, 365).mle().return_level(0.2), "longer than 0.316"),
        (lambda: eb.Peaks(RAIN, 30, 365).mle().return_period(20), "short of the threshold"),
        (lambda: eb.Peaks(RAIN, 30, 365).mle().quantile(0.9), "above 0.99133"),
        (lambda: eb.Peaks(RAIN, 30).mle().return_level(100), "per_year"),
        (lambda: eb.PointProcess(RAIN, 45, 365).mle().return_level(1.5), "too short"),
    ],
)
def test_bad_arguments(make, cause):
    with pytest.raises(eb.DataError, match=cause):
        make()


@pytest.mark.parametrize(
    "wrap",
    [list, tuple, xr.DataArray, pd.DataFrame, lambda y: pd.Series(y, dtype="Float64"), lambda y: y[:, None]],
)
def test_containers(wrap):
    np.testing.assert_array_equal(eb.BlockMaxima(wrap(Y)).values, Y)


@pytest.mark.parametrize(
    "data",
    [
        [np.nan, *Y, None],
        pd.Series([pd.NA, *Y, pd.NA], dtype="Float64"),
        np.ma.masked_equal([-9, *Y, -9], -9),
    ],
)
def test_missing_values_are_counted(data):
    with pytest.warns(eb.EVTWarning, match="2 missing values"):
        fit = eb.BlockMaxima(data).fit(random_seed=1)
    assert fit.warnings == ["Left out 2 missing values."]
    np.testing.assert_array_equal(fit.model.values, Y)


def test_padding_and_ordinary_ties_are_no_fault(recwarn):
    rows = [row.dropna().tolist() for _, row in VENICE.iterrows()]
    np.testing.assert_array_equal(eb.TopK(rows).values, VENICE)
    eb.BlockMaxima(Y.round(1)).fit(random_seed=1)
    assert not recwarn


def test_thresholds_keep_their_digits():
    assert "above 1000004.2 " in repr(eb.Peaks(Y + 1e6, 1e6 + 4.2, years=65))


def test_a_cap_is_noticed():
    with pytest.warns(eb.EVTWarning, match="tie at the extreme, 4.2"):
        eb.BlockMaxima(np.minimum(Y, 4.2))


def test_models_neither_change_nor_follow_the_callers_arrays():
    rows = VENICE.to_numpy(float)[:, ::-1].copy()
    before = rows.copy()
    model = eb.TopK(rows)
    np.testing.assert_array_equal(rows, before)
    rows[:] = 0
    assert model.values[0, 0] == 103
    with pytest.raises(AttributeError):
        model.prior = "flat"
    with pytest.raises(ValueError, match="read-only"):
        model.values[0, 0] = 1


def test_fits_can_be_sent_to_other_processes():
    fit = eb.TopK(VENICE, k=3, mu="year").fit(random_seed=1)
    at = {"year": 2000}
    assert pickle.loads(pickle.dumps(fit)).return_level(50, at=at).identical(fit.return_level(50, at=at))


def test_displays_are_useful_and_escaped():
    data = pd.DataFrame({"<b>": np.arange(65.0)})
    model = eb.BlockMaxima(Y, data=data, mu="`<b>`")
    for shown in (model, model.mle(), model.fit(random_seed=1)):
        assert "GEV for 65 block maxima" in repr(shown)
        assert "&lt;b&gt;" in shown._repr_html_() and "<b>" not in shown._repr_html_()
    assert "1,000,003.8" in repr(eb.BlockMaxima(Y + 1e6).fit(random_seed=1)).replace(
        "1000003.8", "1,000,003.8"
    )


BY_YEAR = eb.datasets.portpirie().set_index("year")["sea_level"]


@pytest.mark.parametrize(
    ("y", "data"),
    [
        (BY_YEAR[::-1], eb.datasets.portpirie()),
        (BY_YEAR.to_xarray()[::-1], BY_YEAR.to_frame().to_xarray()),
        (BY_YEAR[::-1], pd.DataFrame(index=BY_YEAR.index.astype("int32"))),
        (BY_YEAR, pd.DataFrame(index=BY_YEAR.index + 27)),
    ],
)
def test_labels_that_disagree_are_refused(y, data):
    with pytest.raises(eb.DataError, match="labels"):
        eb.BlockMaxima(y, data=data, mu="year")


def test_an_xarray_coordinate_is_a_covariate():
    assert (
        eb.BlockMaxima(BY_YEAR.to_xarray(), mu="year").mle().loglik
        == eb.BlockMaxima(BY_YEAR, mu="year").mle().loglik
    )


@pytest.mark.parametrize(
    "table", [eb.datasets.venice().rename(columns={"year": "WY"}), eb.datasets.venice().to_numpy(), VENICE.T]
)
def test_years_are_never_taken_for_ranks(table):
    with pytest.raises(eb.DataError, match="blocks"):
        eb.TopK(table, k=5)


def test_single_precision_ties_with_a_limit_stay_ties():
    assert eb.Peaks(RAIN.astype("float32"), 30.2).values.size == (RAIN > 30.2).sum() == 149
    assert eb.TruncatedSample(PORT_PIRIE[Y >= 3.8].astype("float32"), "gumbel", 3.8).values.size == 50


@pytest.mark.parametrize("code", [0, -999, 9999])
def test_codes_for_gaps_are_noticed(code):
    with pytest.warns(eb.EVTWarning, match=f"2 values of {code} "):
        eb.BlockMaxima([*Y, code, code])


@pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
def test_rounding_makes_no_false_mode_under_the_flat_prior():
    fit = eb.BlockMaxima(Y[:6], prior="flat").fit(sampler="direct", random_seed=1)
    assert fit.idata["sample_stats"]["lp"].max() < 0 and fit.idata["posterior"]["xi"].median() < 2
