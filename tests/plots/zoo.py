"""Fits of every kind of model, and of awkward data, for the tests of the plots and of the report."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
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
    **{f"truncated_{family}": lambda family=family: truncated(family, 150) for family in PARENTS},
}


def quiet_fit(build, **options):
    with warnings.catch_warnings(action="ignore", category=eb.EVTWarning):
        return build().fit(**{"sampler": "direct", "random_seed": 1, "draws": 250} | options)


@cache
def fit_of(name):
    return quiet_fit(MODELS[name])
