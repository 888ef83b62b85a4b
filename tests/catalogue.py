"""One small model of every kind, with its log-likelihood written out from SciPy's densities."""

import numpy as np
import pandas as pd
from scipy import stats

import evtbayes as eb

_rng = np.random.default_rng(20)
MAXIMA = stats.genextreme.rvs(0.1, 50, 8, 60, random_state=_rng)
SERIES = stats.genpareto.rvs(0.1, 0, 2, 2000, random_state=_rng)
TOP = 50 - 8 * np.log(_rng.exponential(size=(25, 4)).cumsum(axis=1))
TOP[3, 2:] = np.nan
WIDE = stats.weibull_min.rvs(3, scale=10, size=400, random_state=_rng)
FLOORS = _rng.choice([3.0, 5.0], 400)
SEEN = (WIDE > FLOORS) & (WIDE < 16)
YEARS = pd.DataFrame({"year": np.arange(1960.0, 2020), "site": ["a", "b", "c"] * 20})
DAYS = pd.DataFrame({"year": 1980.0 + np.arange(2000) // 50})
AT = {"year": [1990.0, 2030.0], "site": ["a", "c"]}


def gev(mu, sigma, xi=0.0):
    return stats.genextreme(-xi, mu, sigma)


def censored(law, x, mask):
    return np.where(mask, law.logsf(x), law.logpdf(x)).sum()


def top_k(law, rows):
    lowest = np.nanmin(rows, axis=1)
    return np.nansum(law.logpdf(rows.T) - law.logcdf(rows.T)) + law.logcdf(lowest).sum()


def process(law, x, mask=False):
    points = np.where(mask, np.log(-law.logcdf(np.maximum(x, 5))), law.logpdf(x) - law.logcdf(x))
    return points[x > 5].sum() + np.broadcast_to(law.logcdf(5), x.shape).sum() / 50


def truncated(law, cap=np.inf):
    x, floors = WIDE[SEEN], FLOORS[SEEN]
    each = np.where(x >= cap, np.log(law.cdf(16) - law.cdf(min(cap, 15))), law.logpdf(x))
    return (each - np.log(law.cdf(16) - law.cdf(floors))).sum()


def truncated_model(family, cap=np.inf, **options):
    x = WIDE[SEEN]
    return eb.TruncatedSample(np.minimum(x, cap), family, FLOORS[SEEN], 16, censored=x >= cap, **options)


def trend(p, year):
    return p["mu_intercept"] + p["mu_year"] * year


def full_trend(p):
    sigma = np.exp(p["log_sigma_intercept"] + p["log_sigma_year"] * YEARS["year"])
    xi = p["xi_intercept"] + YEARS["site"].map({"a": 0, "b": p["xi_site[T.b]"], "c": p["xi_site[T.c]"]})
    return gev(trend(p, YEARS["year"]), sigma, xi).logpdf(MAXIMA).sum()


EXCESS = SERIES[SERIES > 5]

# name: (model from options, log-likelihood from parameters)
CATALOGUE = {
    "maxima": (lambda **o: eb.BlockMaxima(MAXIMA, **o), lambda p: gev(**p).logpdf(MAXIMA).sum()),
    "gumbel": (lambda **o: eb.BlockMaxima(MAXIMA, "gumbel", **o), lambda p: gev(**p).logpdf(MAXIMA).sum()),
    "censored maxima": (
        lambda **o: eb.BlockMaxima(np.minimum(MAXIMA, 65), censored=MAXIMA >= 65, **o),
        lambda p: censored(gev(**p), np.minimum(MAXIMA, 65), MAXIMA >= 65),
    ),
    "censored minima": (
        lambda **o: eb.BlockMaxima(np.minimum(-MAXIMA, -45), tail="lower", censored=MAXIMA <= 45, **o),
        lambda p: np.where(
            MAXIMA <= 45,
            gev(-p["mu"], p["sigma"], p["xi"]).logcdf(45),
            gev(-p["mu"], p["sigma"], p["xi"]).logpdf(MAXIMA),
        ).sum(),
    ),
    "all trends": (
        lambda **o: eb.BlockMaxima(MAXIMA, data=YEARS, mu="year", sigma="year", xi="site", **o),
        full_trend,
    ),
    "top k": (lambda **o: eb.TopK(TOP[:, ::-1], **o), lambda p: top_k(gev(**p), TOP)),
    "top k trend": (
        lambda **o: eb.TopK(-TOP, "gumbel", tail="lower", data=YEARS[:25], mu="1 + year", **o),
        lambda p: top_k(gev(-trend(p, YEARS["year"][:25].to_numpy()), p["sigma"]), TOP),
    ),
    "one sample": (
        lambda **o: eb.TopK(SERIES, k=40, n=2000, **o),
        lambda p: top_k(gev(**p), np.sort(SERIES)[None, -40:]),
    ),
    "peaks": (
        lambda **o: eb.Peaks(np.minimum(SERIES, 13), 5, 50, censored=SERIES >= 13, **o),
        lambda p: censored(stats.genpareto(p["xi"], 5, p["sigma"]), np.minimum(EXCESS, 13), EXCESS >= 13),
    ),
    "troughs": (
        lambda **o: eb.Peaks(-SERIES, -5, family="exponential", years=40, tail="lower", **o),
        lambda p: stats.expon(5, p["sigma"]).logpdf(EXCESS).sum(),
    ),
    "peaks trend": (
        lambda **o: eb.Peaks(SERIES, 5, 50, data=DAYS, sigma="year", **o),
        lambda p: stats.genpareto.logpdf(
            EXCESS,
            p["xi"],
            5,
            np.exp(p["log_sigma_intercept"] + p["log_sigma_year"] * DAYS["year"][SERIES > 5]),
        ).sum(),
    ),
    "process": (
        lambda **o: eb.PointProcess(np.minimum(SERIES, 13), 5, 50, censored=SERIES >= 13, **o),
        lambda p: process(gev(**p), np.minimum(SERIES, 13), SERIES >= 13),
    ),
    "process trend": (
        lambda **o: eb.PointProcess(SERIES, 5, 50, data=DAYS, mu="year", **o),
        lambda p: process(gev(trend(p, DAYS["year"].to_numpy()), p["sigma"], p["xi"]), SERIES),
    ),
    "truncated gev": (lambda **o: truncated_model("gev", 13, **o), lambda p: truncated(gev(**p), 13)),
    "truncated gumbel": (lambda **o: truncated_model("gumbel", **o), lambda p: truncated(gev(**p))),
    "truncated gumbel_min": (
        lambda **o: truncated_model("gumbel_min", 13, **o),
        lambda p: truncated(stats.gumbel_l(p["mu"], p["sigma"]), 13),
    ),
    "truncated weibull": (
        lambda **o: truncated_model("weibull", 13, **o),
        lambda p: truncated(stats.weibull_min(p["shape"], scale=p["scale"]), 13),
    ),
    "truncated frechet": (
        lambda **o: truncated_model("frechet", **o),
        lambda p: truncated(stats.invweibull(p["shape"], scale=p["scale"])),
    ),
    "truncated gpd": (
        lambda **o: eb.TruncatedSample(SERIES[(SERIES > 1) & (SERIES < 15)], "gpd", 1, 15, **o),
        lambda p: (
            (law := stats.genpareto(p["xi"], 1, p["sigma"])).logpdf(SERIES[(SERIES > 1) & (SERIES < 15)])
            - law.logcdf(15)
        ).sum(),
    ),
}
