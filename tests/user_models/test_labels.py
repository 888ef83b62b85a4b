"""`from_pymc` pairs draws, rows and rates by label, against SciPy's quantiles of stand-in draws."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pymc.dims as pmd
import pytest
import xarray as xr
from pytensor.tensor.random.op import RandomVariable
from scipy import stats

import evtbayes as eb

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("python_backend")]

RNG = np.random.default_rng(0)
SAMPLE, NAMES = ("chain", "draw"), ["north", "east", "west"]
MU, RATE = (RNG.normal(means, 0.1, (4, 500, 3)) for means in ([10, 20, 30], [2, 8, 32]))
SIGMA, XI = (RNG.normal(mean, 0.02, (4, 500)) for mean in (2, 0.1))
STATION, Z = np.array([2, 0, 1, 1, 2, 0, 0, 2]), np.linspace(0, 1, 8)
Y = 31 + Z
LEVELS = np.median(stats.genextreme.isf(0.01, -XI[..., None], MU, SIGMA[..., None]), axis=(0, 1))


def posterior(labels=NAMES):
    by_station = (*SAMPLE, "station")
    variables = {
        "mu": (by_station, MU),
        "rate": (by_station, RATE),
        "sigma": (SAMPLE, SIGMA),
        "xi": (SAMPLE, XI),
    }
    return xr.Dataset(variables, {"chain": range(4), "draw": range(500), "station": labels})


def fit_of(draws, model, **options):
    return eb.from_pymc(xr.DataTree.from_dict({"posterior": draws}), model, **options)


def levels(draws, model, **options):
    return fit_of(draws, model, **options).return_level(100)["estimate"].squeeze("period")


def stations(labels=NAMES, location=lambda mu: mu[STATION], law=eb.GEV):
    with pm.Model(coords={"station": labels}) as model:
        law(
            "y",
            location(pm.Normal("mu", dims="station")),
            pm.HalfNormal("sigma"),
            pm.Normal("xi"),
            observed=Y,
        )
    return model


REARRANGED = {
    "sorted": lambda draws: draws.sortby("station"),
    "transposed": lambda draws: draws.transpose("station", "draw", "chain"),
    "draws reversed": lambda draws: draws.isel(chain=[3, 1, 0, 2], draw=slice(None, None, -1)),
    "renamed and sorted": lambda draws: draws.sortby("station").rename(station="site"),
    "without labels": lambda draws: draws.drop_vars("station"),
}


@pytest.mark.parametrize("labels", [NAMES, [2, 0, 1], [30, 10, 20]], ids=str)
@pytest.mark.parametrize("how", REARRANGED)
def test_each_station_keeps_its_level(how, labels):
    draws = REARRANGED[how](posterior(labels))
    np.testing.assert_allclose(levels(draws, stations(labels)).sel(station=labels), LEVELS)


def test_numbered_dated_and_repeated_labels():
    np.testing.assert_allclose(levels(posterior([0, 1, 2]).isel(station=[1, 2, 0]), stations()), LEVELS)
    days = pd.to_datetime(["2003", "2001", "2002"])
    np.testing.assert_allclose(levels(posterior(days).sortby("station"), stations(days)), LEVELS)
    as_text = posterior(["30", "10", "20"]).sortby("station")
    np.testing.assert_allclose(levels(as_text, stations([30, 10, 20])), LEVELS)
    np.testing.assert_allclose(levels(posterior(list("aba")), stations(list("aba"))), LEVELS[STATION])


def test_a_model_of_fewer_stations_takes_its_own():
    model = stations(["west", "north"], lambda mu: mu[STATION % 2])
    np.testing.assert_allclose(levels(posterior(), model), LEVELS[[2, 0]])


def test_new_names_are_paired_by_position_with_a_warning():
    with pytest.warns(eb.EVTWarning, match="paired by position"):
        np.testing.assert_allclose(levels(posterior(["N", "E", "W"]), stations()), LEVELS)


@pytest.mark.parametrize("dims", [("station", "season"), None])
def test_a_square_variable_is_transposed_back(dims):
    with pm.Model(coords={"station": NAMES, "season": range(3)}) as model:
        eb.GEV(
            "y",
            pm.Normal("mu", dims=dims, shape=(3, 3))[STATION, 0],
            pm.HalfNormal("sigma"),
            pm.Normal("xi"),
            observed=Y,
        )
    axes = dims or ("mu_dim_0", "mu_dim_1")
    draws = posterior().assign(mu=((*SAMPLE, *axes), MU[..., None] + [0, 100, 200]))
    np.testing.assert_allclose(levels(draws.transpose(*axes[::-1], ...), model), LEVELS)


@pytest.mark.parametrize("kept", [["west", "north"], "east"])
def test_a_posterior_of_some_stations_answers_for_those(kept):
    draws, chosen = posterior().sel(station=kept), np.isin(NAMES, kept)
    fit = fit_of(draws, stations())
    answer = fit.return_level(100)["estimate"].squeeze("period")
    assert answer.to_series().to_dict() == pytest.approx(pd.Series(LEVELS, NAMES)[chosen].to_dict())
    np.testing.assert_array_equal(fit.posterior.observations.values, Y[chosen[STATION]])
    by_row = levels(draws, stations(location=lambda mu: mu[STATION] + Z))
    np.testing.assert_allclose(by_row, (LEVELS[STATION] + Z)[chosen[STATION]])


@pytest.mark.parametrize(
    ("draws", "model", "message"),
    [
        (posterior(["east", "north", "south"]), {}, "cannot be paired"),
        (posterior().isel(station=[0, 0, 1]), {}, "some repeat"),
        (posterior(list("aab")), {"labels": list("aba")}, "some repeat"),
        (posterior().drop_vars("station").isel(station=[0, 1]), {}, "no labels to tell"),
        (
            posterior().isel(station=[0, 1]),
            {"location": lambda mu: (mu - mu.mean())[STATION]},
            "whole posterior",
        ),
        (
            posterior().isel(station=[0, 1]),
            {"location": lambda mu: mu[STATION] + (mu > 25).sum()},
            "whole posterior",
        ),
        (posterior().mean("station"), {}, "do not have its shape"),
    ],
)
def test_draws_that_cannot_be_placed_are_refused(draws, model, message):
    with pytest.raises(eb.DataError, match=message):
        fit_of(draws, stations(**model))


def test_a_kept_deterministic_is_refused_once_its_data_change():
    with pm.Model() as model:
        eb.GEV(
            "y",
            pm.Deterministic("mu", pm.Normal("a") * pm.Data("x", Z[:3])),
            2,
            pm.Normal("xi"),
            observed=Y[:3],
        )
    groups = {"posterior": posterior([0, 1, 2]), "constant_data": xr.Dataset({"x": ("row", Z[:3])})}
    eb.from_pymc(xr.DataTree.from_dict(groups), model)
    pm.set_data({"x": Z[3:6]}, model=model)
    with pytest.raises(eb.DataError, match="x has changed"):
        eb.from_pymc(xr.DataTree.from_dict(groups), model)


def claims(scale=lambda mu: mu[STATION] + Z):
    with pm.Model(coords={"station": NAMES, "claim": range(100, 108)}) as model:
        pm.HalfNormal("rate", dims="station")
        eb.GPD("y", 30, scale(pm.Normal("mu", dims="station")), pm.Normal("xi"), observed=Y, dims="claim")
    return model


def claim_levels(rate, scale=MU[..., STATION] + Z):
    return np.median(stats.genpareto.isf(0.01 / rate, XI[..., None], 30, scale), axis=(0, 1))


FIXED = np.array([2.0, 8, 32])
RATES = {
    "name": (lambda model: "rate", RATE),
    "variable": (lambda model: model["rate"], RATE),
    "expression": (lambda model: 2 * model["rate"][STATION], 2 * RATE),
    "draws": (lambda model: posterior()["rate"].isel(station=[2, 0, 1], draw=slice(None, None, -1)), RATE),
    "draws by claim": (
        lambda model: posterior()["rate"].isel(station=xr.DataArray(STATION, dims="claim")),
        RATE,
    ),
    "series": (lambda model: pd.Series(FIXED, NAMES).sort_index(), FIXED),
    "array by station": (lambda model: FIXED, FIXED),
    "array by claim": (lambda model: FIXED[STATION], FIXED),
}


@pytest.mark.parametrize("how", RATES)
def test_each_claim_gets_the_rate_of_its_own_station(how):
    model, (rate, truth) = claims(), RATES[how]
    answer = levels(posterior().sortby("station"), model, rate=rate(model))
    assert answer.dims == ("claim",) and list(answer["claim"]) == list(range(100, 108))
    np.testing.assert_allclose(answer, claim_levels(truth[..., STATION]))


def test_a_rate_by_station_leaves_out_stations_without_claims_or_draws():
    answer = levels(posterior().sortby("station"), claims(lambda mu: mu[STATION // 2 * 2]), rate="rate")
    np.testing.assert_allclose(answer, claim_levels(RATE, MU)[[0, 2]])
    answer = levels(posterior().isel(station=[2, 1]), claims(), rate="rate")
    np.testing.assert_allclose(answer, claim_levels(RATE[..., STATION])[STATION > 0])


def test_one_severity_for_all_is_answered_by_the_rates_dimension():
    answer = levels(posterior(), claims(lambda mu: mu[0]), rate="rate")
    np.testing.assert_allclose(answer, claim_levels(RATE, MU[..., :1]))


@pytest.mark.parametrize(
    ("scale", "values"),
    [
        (lambda mu: mu[0] + Z, MU[..., :1] + Z),
        (lambda mu: mu[STATION] + 2 * mu[STATION[::-1]], MU[..., STATION] + 2 * MU[..., STATION[::-1]]),
        (lambda mu: (mu[STATION] + Z)[np.arange(8)[::-1]], (MU[..., STATION] + Z)[..., ::-1]),
    ],
)
def test_a_rate_that_the_model_does_not_link_is_warned_of_and_the_advice_links_it(scale, values):
    model = claims(scale)
    with pytest.warns(eb.EVTWarning, match=r"rate=model\['rate'\]\[line\]"):
        assert levels(posterior(), model, rate="rate").size == 24
    answer = levels(posterior(), model, rate=model["rate"][STATION])
    np.testing.assert_allclose(answer.sortby(answer), np.sort(claim_levels(RATE[..., STATION], values)))


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (lambda model: [1, 2], "fits none"),
        (lambda model: pd.Series(FIXED, list("abc")), "fits none"),
        (lambda model: posterior()["rate"].isel(station=[0, 1]), "no station west"),
        (lambda model: 2 * model["rate"], "one rate for each observed value"),
    ],
)
def test_bad_rates(rate, message):
    with pytest.raises(eb.DataError, match=message):
        fit_of(posterior(), model := claims(), rate=rate(model))


def test_every_number_of_every_free_variable_is_checked():
    model = stations()
    with model:
        pm.Normal("steps", shape=450), pm.Bernoulli("switch", 0.5)
    rng = np.random.default_rng(1)
    steps, switch = rng.normal(size=(4, 500, 450)), rng.integers(2, size=(4, 500))
    draws = posterior().assign(steps=((*SAMPLE, "step"), steps), switch=(SAMPLE, switch))
    assert not fit_of(draws, model).warnings
    steps[0, :, 333] += 3
    with pytest.warns(eb.EVTWarning, match="The worst is steps"):
        fit = fit_of(draws, model)
    assert fit.diagnostics["r_hat"] == pytest.approx(float(az.rhat(steps[..., 333])), rel=1e-3)
    steps[0, :, 333] -= 3
    switch[0] = 0
    with pytest.warns(eb.EVTWarning, match="The worst is switch"):
        fit_of(draws, model)


@pytest.mark.parametrize("how", ["table", "index", "data"])
def test_named_tensors(how):
    with pm.Model(coords={"station": NAMES, "year": range(8)}) as model:
        mu = pmd.Deterministic("twice", 2 * pmd.Normal("mu", dims="station")) / 2
        sigma, xi = pmd.HalfNormal("sigma").values, pmd.Normal("xi").values
        if how == "table":
            eb.GEV("y", mu.values, sigma, xi, observed=np.tile(Y, (3, 1)).T, dims=("year", "station"))
        else:
            index = (
                pmd.Data("index", STATION, dims="year")
                if how == "data"
                else pmd.as_xtensor(STATION, dims=("year",))
            )
            eb.GEV("y", mu.isel(station=index).values, sigma, xi, observed=Y, dims="year")
    np.testing.assert_allclose(levels(posterior().sortby("station"), model).sel(station=NAMES), LEVELS)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pymc_extras_is_known_by_name():
    """A stand-in, since pymc-extras holds PyMC back and so is not among the packages for development."""
    members = {"signature": "(),(),()->()", "dtype": "floatX", "name": "gev"}
    op = type("GenExtremeRV", (RandomVariable,), members | {"__module__": "pymc_extras.distributions"})()

    def law(name, *parameters, observed):
        pm.modelcontext(None).register_rv(op(*parameters), name, observed=observed)

    np.testing.assert_allclose(levels(posterior(), stations(law=law)), LEVELS)


@pytest.mark.parametrize("scipy", [False, True])
def test_pymc_extras_itself(scipy):
    extras = pytest.importorskip("pymc_extras.distributions")
    shape = XI[..., None] if scipy else -XI[..., None]
    model = stations(law=lambda *given, **options: extras.GenExtreme(*given, scipy=scipy, **options))
    expected = np.median(stats.genextreme.isf(0.01, shape, MU, SIGMA[..., None]), axis=(0, 1))
    np.testing.assert_allclose(levels(posterior(), model), expected)
    with pm.Model() as model:
        peaks = extras.GenPareto.dist(30, pm.HalfNormal("sigma"), pm.Normal("xi"))
        pm.Censored("y", peaks, None, 32, observed=Y)
    expected = np.median(stats.genpareto.isf(0.002, XI, 30, SIGMA))
    assert levels(posterior(), model, rate=5).item() == pytest.approx(expected)
