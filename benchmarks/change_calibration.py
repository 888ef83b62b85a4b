"""Coverage for extremes that change or cluster, and how often warnings fire on sound records.

python benchmarks/change_calibration.py [STUDY ...] [--samples N]
"""

import argparse
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from scipy import optimize, stats

import evtbayes as eb

GMST = pd.DataFrame({"gmst": np.linspace(0, 1, 80) ** 2 * 1.2})
NOW, THEN = {"gmst": 1.2}, {"gmst": 0.0}
DAYS = pd.date_range("1981-01-01", "2020-12-31")
MONTHS = pd.DataFrame({"month": DAYS.month}, DAYS)
SCALES = 10 * np.exp(0.6 * np.cos(2 * np.pi * (DAYS.month.to_numpy() - 1) / 12))
COSINE = "1 + cos(2 * pi * (month - 1) / 12)"
TRENDS = {
    "shift": (lambda g: stats.genextreme(0.1, 30 + 1.5 * g, 2), {"mu": "1 + gmst"}),
    "scale": (
        lambda g: stats.genextreme(-0.1, 50 * np.exp(0.15 * g), 15 * np.exp(0.15 * g)),
        {"scale_by": "gmst"},
    ),
}


def covers(answer, truth):
    return bool(answer["lower"] <= truth <= answer["upper"])


def trend_model(name, rng, **options):
    law, formulas = TRENDS[name]
    return eb.BlockMaxima(law(GMST["gmst"]).rvs(random_state=rng), data=GMST, **formulas, **options)


def attribution(rng):
    """Of today's 20-year event, from 80 years."""
    found = {}
    for name, (law, _) in TRENDS.items():
        level = law(1.2).isf(0.05)
        answer = (
            trend_model(name, rng).fit(250, sampler="direct", random_seed=rng).attribution(level, NOW, THEN)
        )
        truths = {"probability_ratio": 0.05 / law(0).sf(level), "change": level - law(0).isf(0.05)}
        found |= {f"{name}: {key}": covers(answer.sel(quantity=key), truth) for key, truth in truths.items()}
    return found


def seasons(rng):
    """The annual 100-year level of exponential days with a seasonal scale."""
    x = pd.Series(rng.exponential(SCALES), DAYS)
    truth = optimize.brentq(lambda level: np.exp(-level / SCALES).sum() / 40 - 0.01, 50, 500)
    models = {
        "point process, threshold 60": eb.PointProcess(x, 60, data=MONTHS, mu=COSINE, sigma=COSINE),
        "peaks, seasonal threshold": eb.Peaks(x, 4.5 * SCALES, data=MONTHS, sigma=COSINE),
    }
    fits = {name: model.fit(250, sampler="direct", random_seed=rng) for name, model in models.items()}
    return {
        name: covers(fit.return_level(100, over=fit.posterior.tail.seasons), truth)
        for name, fit in fits.items()
    }


def clusters(rng):
    """The chance that one value of a max-autoregressive series, with extremal index 1/4, passes a level."""
    shocks, decay = rng.gumbel(size=5000) + np.log(1 / 4), np.log(4 / 3) * np.arange(5000)
    x, level = (np.maximum.accumulate(shocks + decay) - decay)[100:], stats.gumbel_r.isf(0.003)
    fit = eb.Peaks(x, stats.gumbel_r.isf(0.05), run="auto").fit(250, sampler="direct", random_seed=rng)
    return {"one value of a clustered series": covers(fit.exceedance_probability(level), 0.003)}


def sound(rng):
    """Not coverage: the share of sound records that get each warning."""
    steady, seasonal = (pd.Series(rng.exponential(scale, DAYS.size), DAYS) for scale in (10, SCALES))
    years = np.repeat(np.arange(2000, 2020), rng.poisson(15, 20))
    claims = pd.Series(rng.pareto(2, years.size), pd.Index(years, name="year"))
    models = {
        "maxima": eb.BlockMaxima(pd.Series(rng.gumbel(size=50), pd.RangeIndex(1970, 2020, name="year"))),
        "series": eb.Peaks(steady, 45),
        "seasonal series": eb.Peaks(seasonal, 60),
        "events": eb.Peaks(claims, 0.5, years=20),
    }
    return {f"{name}: {note.kind}": True for name, model in models.items() for note in model.warnings}


def divergences():
    for name, options in (("shift", {}), ("scale", {}), ("shift", {"xi": -0.1})):
        fits = [
            trend_model(name, np.random.default_rng(seed), **options).fit(sampler="nuts") for seed in range(3)
        ]
        print(name, options, [fit.diagnostics["divergences"] for fit in fits], "in 4,000 draws each")
    x = pd.Series(np.random.default_rng(0).exponential(SCALES), DAYS)
    fit = eb.PointProcess(x, 60, data=MONTHS, mu=COSINE, sigma=COSINE).fit(sampler="nuts")
    print("seasons", fit.diagnostics["divergences"], "in 4,000 draws")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (attribution, seasons, clusters, sound)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=[*studies, "divergences"])
    parser.add_argument("--samples", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for study in arguments.studies:
        if study == "divergences":
            divergences()
            continue
        total = Counter()
        for seed in range(arguments.samples):
            total.update(
                {name: int(hit) for name, hit in studies[study](np.random.default_rng([4, seed])).items()}
            )
        for name, count in sorted(total.items()):
            print(f"| {name} | {100 * count / arguments.samples:.1f} |", flush=True)
