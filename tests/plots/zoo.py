"""Fits of every kind of model, and of awkward data, for the tests of the plots and of the report."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import evtbayes as eb

HOSTILE = "<script>document.title='run'</script> $\\nope{ & $"


def named(values, name, units):
    series = pd.Series(values, name=name)
    series.attrs["units"] = units
    return series


def pirie():
    return named(eb.datasets.portpirie()["sea_level"], "Sea level", "m")


def rain():
    return named(eb.datasets.rain()["rain"], "Daily rainfall", "mm")


def venice():
    table = eb.datasets.venice().set_index("year")
    table.attrs = {"name": "Sea level", "units": "cm"}
    return table


def gev(size, xi=0.1, seed=1):
    return stats.genextreme.rvs(-xi, 10, 2, size, random_state=seed)


def gpd(size, xi=0.2, seed=2):
    return stats.genpareto.rvs(xi, 0, 2, size, random_state=seed)


PARENTS = {
    "gev": stats.genextreme(-0.1, 10, 2),
    "gumbel": stats.gumbel_r(10, 2),
    "gumbel_min": stats.gumbel_l(10, 2),
    "gpd": stats.genpareto(0.2, 0, 2),
    "weibull": stats.weibull_min(1.5, scale=10),
    "frechet": stats.invweibull(3, scale=10),
}


def truncated(family, size=300, own_upper=True, tail="upper"):
    """Each value has its own bounds."""
    rng, parent = np.random.default_rng(3), PARENTS[family]
    low = rng.choice([0.0 if family == "gpd" else 0.02, 0.2, 0.4], size)
    high = rng.choice([0.9, 1.0], size) if own_upper else np.ones(size)
    x = parent.ppf(rng.uniform(low, high))
    return eb.TruncatedSample(x, family, parent.ppf(low), parent.ppf(high), tail=tail)


def censored_maxima(size=120, **options):
    x, limits = gev(size), np.random.default_rng(4).uniform(11, 22, size)
    return eb.BlockMaxima(np.minimum(x, limits), censored=x >= limits, **options)


def _claims():
    rng = np.random.default_rng(5)
    deductible, limit = rng.choice([0.0, 1.0, 3.0], 400), rng.choice([10.0, 25.0, 100.0], 400)
    x = deductible + stats.genpareto.rvs(0.4, 0, 2 + 0.4 * deductible, random_state=rng)
    return eb.TruncatedSample(
        named(np.minimum(x, limit), "Claim", "$m"), "gpd", deductible, censored=x >= limit
    )


def _hostile():
    site = np.tile([HOSTILE, "_b $x$", "c"], 30)
    y = named(gev(90) + 3 * (site == "c"), HOSTILE, "US$ <b>or</b> A$\x00")
    return eb.BlockMaxima(y, data={"site": site}, mu="1 + site")


def _daily_trend():
    days = pd.date_range("1990-01-01", periods=7305)
    x = np.random.default_rng(6).gumbel(10, 2, days.size) + np.linspace(0, 2, days.size)
    return pd.Series(x, days, name="Flow")


def floods(seed=7, **options):
    """Fifty gauged years, and 300 before them under two thresholds, with the events known within limits."""
    x = pd.Series(gev(350, seed=seed), pd.RangeIndex(1671, 2021, name="year"), name="Flow")
    periods = [(1671, 1870, 21), (1871, 1970, 17)]
    past = [
        eb.records.history(
            a, b, mark, {year: (y // 2 * 2 - 1, y // 2 * 2 + 2) for year, y in x.loc[a:b].items() if y > mark}
        )
        for a, b, mark in periods
    ]
    return eb.BlockMaxima(x.loc[1971:], history=pd.concat(past), **options)


def months(warming=0.0, years=30):
    """Monthly maxima whose location follows the season."""
    data = pd.DataFrame(
        {"month": np.tile(np.arange(1, 13), years), "year": np.repeat(1991 + np.arange(years), 12)}
    )
    y = gev(12 * years, 0.0) + 4 * np.cos(np.pi * data["month"] / 6) + warming * (data["year"] - 1991)
    mu = "1 + cos(pi * month / 6)" + " + year" * bool(warming)
    return eb.BlockMaxima(y.to_numpy(), data=data, mu=mu, per_year=12)


def winters(model=eb.PointProcess, **formulas):
    """Daily values with a seasonal scale, over a threshold that follows it."""
    day = np.arange(1826.0)
    scale = 10 * np.exp(0.6 * np.cos(2 * np.pi * day / 365.25))
    x = scale * np.random.default_rng(9).exponential(size=day.size)
    formulas = dict.fromkeys(formulas or ("mu", "sigma"), "1 + cos(2 * pi * day / 365.25)")
    return model(x, 2.5 * scale, per_year=365.25, data={"day": day}, **formulas)


def warmed(xi=-0.25, **options):
    gmst = np.linspace(-0.3, 1.0, 100)
    y = named(20 + gev(100, xi) + 3 * gmst, "Heat", "°C")
    return eb.BlockMaxima(y, data={"gmst": gmst}, **options or {"mu": "1 + gmst"})


def growing():
    year = np.repeat(np.arange(2000, 2020), np.random.default_rng(10).poisson(np.geomspace(4, 20, 20)))
    return eb.Peaks(5 + gpd(year.size), 5, data={"year": year}, rate="1 + year")


def given(family="gev", data=True, **dims):
    """Draws about a known law, whose location rises by 1 with each label."""
    rng, shape = np.random.default_rng(11), [len(labels) for labels in dims.values()]
    steps = xr.DataArray(np.indices(shape).sum(axis=0) if dims else 0.0, dims, list(dims))

    def noise(size):
        return xr.DataArray(rng.normal(0, size, (4, 250)), dims=("chain", "draw"))

    repeats = {} if "year" in dims else {"block": 60}
    seen = xr.DataArray(
        (gev if family == "gev" else gpd)([*repeats.values(), *shape]), dims, [*repeats, *dims]
    )
    mu, extra = (10 + steps + noise(0.2), {}) if family == "gev" else (steps, {"rate": 3 + noise(0.2)})
    xi = noise(0.05) + (0.1 if family == "gev" else 0.2)
    return eb.from_draws(mu, 2 + noise(0.1), xi, family, observed=seen + steps if data else None, **extra)


GIVEN = {
    "given": given,
    "given_bare": lambda: given(data=False),
    "given_stations": lambda: given(station=list("abcdefgh")),
    "given_years": lambda: given(station=["a", "b"], year=np.arange(2000, 2030)),
    "given_peaks": lambda: given("gpd", station=["a", "b"]),
    "given_bare_peaks": lambda: eb.from_draws(0, given().idata["posterior"]["sigma"], 0.1, "gpd"),
}

MODELS = {
    "maxima": lambda: eb.BlockMaxima(pirie()),
    "minima": lambda: eb.BlockMaxima(named(20 - gev(60, -0.2), "Low flow", "m³/s"), tail="lower"),
    "flat": lambda: eb.BlockMaxima([*pirie(), np.nan], "gumbel", prior="flat"),
    "no_mle": lambda: eb.BlockMaxima([1.0, 3.0, 4.2, 4.7, 4.9, 4.97, 5.0]),
    "tiny": lambda: eb.BlockMaxima(1e-6 * pirie()),
    "huge": lambda: eb.BlockMaxima(1e9 * pirie()),
    "shifted": lambda: eb.BlockMaxima(1e6 + pirie()),
    "heavy": lambda: eb.BlockMaxima(gev(80, 1.5)),
    "heavy_shifted": lambda: eb.Peaks(1e6 + gpd(300, 1.5), 1e6, years=30),
    "heavy_minima": lambda: eb.BlockMaxima(-gev(80, 1.0), tail="lower"),
    "censored": censored_maxima,
    "censored_minima_trend": lambda: censored_maxima(tail="lower", data={"t": np.arange(120)}, mu="1 + t"),
    "hostile": _hostile,
    "topk": lambda: eb.TopK(venice()),
    "topk_trend": lambda: eb.TopK(venice(), k=5, mu="1 + year"),
    "topk_few": lambda: eb.TopK(-np.sort(-gpd((3, 500)))[:, :30]),
    "one_sample": lambda: eb.TopK(gpd(50_000), k=3000, n=50_000),
    "two_values": lambda: eb.TopK([3.0, 5.0], "gumbel"),
    "peaks": lambda: eb.Peaks(rain(), 30, per_year=365),
    "peaks_timeless": lambda: eb.Peaks(rain(), 30),
    "peaks_rare": lambda: eb.Peaks(gpd(30), 0, years=2000),
    "peaks_lower": lambda: eb.Peaks(-rain(), -30, per_year=365, tail="lower"),
    "peaks_trend": lambda: eb.Peaks(_daily_trend(), 18, sigma="1 + year"),
    "danish": lambda: eb.Peaks(named(eb.datasets.danish()["loss"], "Loss", "m DKK"), 10, years=11),
    "process": lambda: eb.PointProcess(rain(), 30, per_year=365),
    "process_trend": lambda: eb.PointProcess(_daily_trend()[:2000], 17, mu="1 + year"),
    "claims": _claims,
    "window": lambda: eb.TruncatedSample((x := gev(400))[(x > 9) & (x < 18)], "gumbel", 9, 18),
    "weibull_lower": lambda: truncated("weibull", own_upper=False, tail="lower"),
    "history": floods,
    "history_trend": lambda: floods(mu="1 + year", censor_below=9),
    "dry": lambda: eb.BlockMaxima(np.maximum(13 - gev(60, -0.2), 0), tail="lower", censor_below=0),
    "rounded": lambda: eb.Peaks(gpd(3000, 0.0).round(), 4, years=40, rounding=1),
    "topk_censored": lambda: eb.TopK(venice(), k=4, censor_below=100, censored=venice() >= 160),
    "blocks": lambda: eb.BlockMaxima(eb.records.block_maxima(rain(), block_size=100)),
    "months": months,
    "months_trend": lambda: months(0.1),
    "winters": winters,
    "winter_peaks": lambda: winters(eb.Peaks, sigma=True),
    "average": lambda: eb.Peaks(rain(), "average", per_year=365, thresholds=[15, 22, 30]),
    "growing": growing,
    "warmed": warmed,
    "scaled": lambda: warmed(scale_by="gmst"),
    "fixed_xi": lambda: eb.BlockMaxima(pirie(), xi=0.1),
    **{f"truncated_{family}": lambda family=family: truncated(family, 150) for family in PARENTS},
}


def quiet_fit(build, **options):
    with warnings.catch_warnings(action="ignore", category=eb.EVTWarning):
        return build().fit(**{"sampler": "direct", "random_seed": 1, "draws": 250} | options)


@cache
def fit_of(name):
    return GIVEN[name]() if name in GIVEN else quiet_fit(MODELS[name])
