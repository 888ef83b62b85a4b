"""`from_pymc` on models with stand-in draws, against SciPy's quantiles of those draws."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import evtbayes as eb

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("python_backend")]

RNG = np.random.default_rng(0)
A, B, C = (RNG.normal(mean, 0.02, (4, 500)) for mean in (10, 2, 0.1))
EACH = RNG.normal([10, 20, 30], 0.1, (4, 500, 3))
Y = 10.5 + RNG.exponential(2, 30)
STATION = RNG.permutation(np.repeat([0, 1, 2], [8, 10, 12]))
COORDS = {"station": ["north", "east", "west"], "year": np.arange(1990, 2020)}
GEV = stats.genextreme(-C, A, B)
GPD = stats.genpareto(C, 10, B)


def sampled(observe, **groups):
    with pm.Model(coords=COORDS) as model:
        observe(pm.Normal("a"), pm.HalfNormal("b"), pm.Normal("c"), pm.Normal("each", dims="station"))
    data = {data.name: data.get_value() for data in model.data_vars}
    groups |= {"posterior": {"a": A, "b": B, "c": C, "each": EACH}} | (
        {"constant_data": data} if data else {}
    )
    return az.from_dict(groups, coords=COORDS, dims={"each": ["station"]}), model


def level(fit, period=50, **options):
    return fit.return_level(period, **options)["estimate"].squeeze("period")


LAWS = {
    "GEV": (lambda a, b, c: (a, b, c), GEV.isf(0.02)),
    "TruncatedGEV": (lambda a, b, c: (a, b, c, 9, None), GEV.isf(0.02)),
    "KthLargest": (lambda a, b, c: (a, b, c, 2), GEV.isf(0.02)),
    "GPD": (lambda a, b, c: (10, b, c), GPD.isf(0.005)),
    "TruncatedGPD": (lambda a, b, c: (10, b, c, None, 40), GPD.isf(0.005)),
    "GumbelMin": (lambda a, b, c: (a, b), stats.gumbel_l(A, B).ppf(0.02)),
    "Frechet": (lambda a, b, c: (b, a), stats.invweibull(B, scale=A).isf(0.02)),
}
WRAPPERS = {
    "plain": None,
    "censored": lambda law: pm.Censored("y", law, None, 14, observed=np.minimum(Y, 14)),
    "truncated": lambda law: pm.Truncated("y", law, lower=10.2, observed=Y),
    "both": lambda law: pm.Censored("y", pm.Truncated.dist(law, 10.2), None, 14, observed=np.minimum(Y, 14)),
}


@pytest.mark.parametrize(
    ("name", "wrapper"),
    [
        (name, wrapper)
        for name in LAWS
        for wrapper in WRAPPERS
        if wrapper != "both" or name in ("GPD", "Frechet")
    ],
)
def test_each_distribution_under_each_wrapper(name, wrapper):
    family, (arguments, expected) = getattr(eb, name), LAWS[name]

    def observe(a, b, c, each):
        if wrapper == "plain":
            return family("y", *arguments(a, b, c), observed=Y)
        return WRAPPERS[wrapper](family.dist(*arguments(a, b, c)))

    fit = eb.from_pymc(*sampled(observe), **({"rate": 4} if "GPD" in name else {}))
    assert level(fit).item() == pytest.approx(np.median(expected))
    observations = fit.posterior.observations
    if wrapper in ("plain", "censored") and name in ("GEV", "GPD", "GumbelMin", "Frechet"):
        np.testing.assert_array_equal(observations.censored, (Y > 14) & (wrapper == "censored"))
    else:
        assert not observations.values.size and [note.kind for note in observations.notes] == ["no_data"]


def test_k_largest_is_plotted_by_its_maxima_and_minus_the_data_gives_the_lower_tail():
    rows = np.column_stack([Y, np.where(STATION, Y - 1, np.nan)])
    fit = eb.from_pymc(*sampled(lambda a, b, c, _: eb.KLargest("y", a, b, c, 2, observed=rows)), tail="lower")
    assert level(fit).item() == pytest.approx(-np.median(GEV.isf(0.02)))
    np.testing.assert_array_equal(fit.posterior.observations.values, -Y)


def test_censoring_changes_sides_with_the_sign():
    fit = eb.from_pymc(*sampled(lambda a, b, c, _: WRAPPERS["censored"](eb.GEV.dist(a, b, c))), tail="lower")
    np.testing.assert_array_equal(fit.posterior.observations.censored_below, Y > 14)


def test_imputed_values_are_left_out():
    with pytest.warns(pm.exceptions.ImputationWarning):
        found = sampled(lambda a, b, c, _: eb.GEV("y", a, b, c, observed=np.where(STATION, Y, np.nan)))
    with pytest.warns(eb.EVTWarning, match="8 missing"):
        fit = eb.from_pymc(*found, var="y")
    np.testing.assert_array_equal(fit.posterior.observations.values, Y[STATION > 0])


BY_STATION = {
    "indexed": lambda a, b, c, each: eb.GEV("y", each[STATION], b, c, observed=Y, dims="year"),
    "an expression, indexed by data": lambda a, b, c, each: eb.GEV(
        "y", 2 * (each / 2)[pm.Data("station_of", STATION)], b, c, observed=Y
    ),
    "a table": lambda a, b, c, each: eb.GEV(
        "y", each, b, c, observed=np.tile(Y, (3, 1)).T, dims=("year", "station")
    ),
    "a row each": lambda a, b, c, each: eb.GEV("y", each[[2, 0, 1]], b, c, observed=Y[:3]),
}


@pytest.mark.parametrize("how", BY_STATION)
def test_a_model_of_stations_answers_by_station(how):
    fit = eb.from_pymc(*sampled(BY_STATION[how]))
    found = level(fit)
    assert found.dims == ("station",) and list(found["station"]) == COORDS["station"]
    expected = stats.genextreme.isf(0.02, -C[..., None], EACH, B[..., None])
    np.testing.assert_allclose(found, np.median(expected, axis=(0, 1)))
    assert list(fit.summary().index) == ["mu[north]", "mu[east]", "mu[west]", "sigma", "xi"]
    if how == "indexed":
        np.testing.assert_array_equal(fit.posterior.observations.rows, STATION)


def test_a_trend_at_ragged_stations_answers_by_row_even_if_few_draws_have_one():
    rare = (np.sort(C.ravel())[-3] < C)[..., None]
    found = sampled(
        lambda a, b, c, each: eb.GEV(
            "y", each[STATION] + (c > np.sort(C.ravel())[-3]) * np.arange(30), b, c, observed=Y, dims="year"
        )
    )
    mu = eb.from_pymc(*found).idata["posterior"]["mu"]
    assert mu.dims == ("chain", "draw", "year")
    np.testing.assert_allclose(mu, EACH[..., STATION] + rare * np.arange(30))


@pytest.mark.parametrize("rows", [2, 30])
def test_new_data_give_answers_for_them_and_are_not_paired_with_the_old_values(rows):
    def observe(a, b, c, each):
        mu = pm.Deterministic("mu", a + pm.Data("x", np.linspace(0, 1, 30)))
        eb.GEV("y", mu, b, c, observed=Y, shape=mu.shape)

    idata, model = sampled(observe)
    idata["posterior"]["mu"] = (("chain", "draw", "row"), A[..., None] + np.linspace(0, 1, 30))
    assert eb.from_pymc(idata, model).posterior.observations.values.size == 30
    pm.set_data({"x": 5.0 + np.arange(rows)}, model=model)
    fit = eb.from_pymc(idata, model)
    np.testing.assert_allclose(level(fit), np.median(GEV.isf(0.02)) + 5 + np.arange(rows))
    assert not fit.posterior.observations.values.size


def test_a_drawn_rate_divergences_and_the_ways_out(tmp_path):
    def observe(a, b, c, each):
        pm.Censored("y", eb.GPD.dist(10, each[STATION] / 10, c), None, 14, observed=np.minimum(Y, 14))

    with pytest.warns(eb.EVTWarning, match="2 divergences"):
        fit = eb.from_pymc(
            *sampled(observe, sample_stats={"diverging": np.sort(C.ravel())[-2] <= C}), rate="b"
        )
    expected = stats.genpareto.isf(0.02 / B, C, 10, EACH[..., 1] / 10)
    assert level(fit, at={"station": "east"}).item() == pytest.approx(np.median(expected))
    fit.save(tmp_path / "fit.nc")
    loaded = eb.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(level(loaded), level(fit))
    assert [message.kind for message in loaded.warnings] == ["divergences"]
    plt.close(loaded.plot(at={"station": "east"}))


def two(a, b, c, each):
    eb.GEV("y", a, b, c, observed=Y), eb.GumbelMin("z", a, b, observed=Y)


@pytest.mark.parametrize(
    ("observe", "options", "message"),
    [
        (lambda a, b, c, _: pm.Normal("y", a, b, observed=Y), {}, "No observed variable"),
        (two, {}, "one of this model's observed extremes: y, z"),
        (two, {"var": "a"}, "y, z"),
        (two, {"var": "z", "tail": "upper"}, "describes the lower tail"),
        (two, {"var": "y", "family": "gpd"}, "sets the family"),
        (two, {"var": "y", "rate": "often"}, "no variable 'often'"),
        (two, {"var": "y", "idata": {"a": A}}, "what pm.sample returns"),
        (two, {"model": eb.BlockMaxima(Y)}, "not a BlockMaxima"),
        (lambda a, b, c, _: eb.GEV("y", pm.Normal("d"), b, c, observed=Y), {}, "no draws of d"),
    ],
)
def test_bad_input(observe, options, message):
    with pytest.raises(eb.DataError, match=message):
        eb.from_pymc(**dict(zip(("idata", "model"), sampled(observe), strict=True)) | options)
