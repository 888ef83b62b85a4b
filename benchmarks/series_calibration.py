"""Calibration from raw series, whose parents are no GEV or GPD. docs/calibration.md has the results.

    python benchmarks/series_calibration.py parents     # 40 years of daily values; about 25 minutes
    python benchmarks/series_calibration.py published   # the cases of Murphy, Tawn and Varty

With --cache, a run can be watched, and resumed.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import evtbayes as eb

YEARS, DAYS, PERIOD, DRAWS, BATCH = 40, 365, 100, 250, 50


class Independent:
    rounding, effective_days = None, DAYS

    def __init__(self, law):
        self.law = law

    def draw(self, rng):
        return self.law.rvs(YEARS * DAYS, random_state=rng)

    def survival(self, x):
        return self.law.sf(x)


class Rounded(Independent):
    rounding = 1

    def draw(self, rng):
        return super().draw(rng).round()


class TwoPopulations(Independent):
    """0.3% of the days have three times the scale."""

    def draw(self, rng):
        return super().draw(rng) * np.where(rng.random(YEARS * DAYS) < 0.003, 3, 1)

    def survival(self, x):
        return 0.997 * self.law.sf(x) + 0.003 * self.law.sf(x / 3)


class Clustered(Independent):
    """A max-autoregressive series, with an extremal index of 1/2."""

    effective_days = 1 + (DAYS - 1) / 2

    def draw(self, rng):
        shocks, decay = rng.gumbel(size=YEARS * DAYS), np.log(2) * np.arange(YEARS * DAYS)
        shocks[1:] -= np.log(2)
        gumbel = np.maximum.accumulate(shocks + decay) - decay
        return self.law.isf(stats.gumbel_r.sf(gumbel))


PARENTS = {
    "normal": Independent(stats.norm()),
    "lognormal(1)": Independent(stats.lognorm(1)),
    "Weibull(0.7)": Independent(stats.weibull_min(0.7)),
    "gamma(0.6)": Independent(stats.gamma(0.6)),
    "t(4)": Independent(stats.t(4)),
    "Burr(2, 2)": Independent(stats.burr12(2, 2)),
    "two populations": TwoPopulations(stats.expon()),
    "clustered": Clustered(stats.expon()),
    "rounded": Rounded(stats.expon(scale=2)),
    # These played no part in the design.
    "log-logistic(6)": Independent(stats.fisk(6)),
    "beta(2, 8)": Independent(stats.beta(2, 8)),
    "inverse Gaussian(1)": Independent(stats.invgauss(1)),
}
ENDS = ["estimate", "lower", "upper", "predictive"]


def ends(answer):
    return np.transpose([answer[name].values for name in ENDS])


def from_series(name, rng):
    parent = PARENTS[name]
    x, options = parent.draw(rng), {"rounding": parent.rounding}
    models = {
        "annual maxima": lambda: eb.BlockMaxima(eb.records.block_maxima(x, block_size=DAYS), **options),
        "top 3": lambda: eb.TopK(eb.records.top_k(x, 3, 7, block_size=DAYS), **options),
        "averaged peaks": lambda: eb.Peaks(x, "average", DAYS, run="auto", **options),
        "3 peaks a year": lambda: eb.Peaks(x, np.sort(x)[-3 * YEARS - 1], DAYS, run="auto", **options),
    }
    for method, make in models.items():
        yield method, *ends(make().fit(DRAWS, sampler="direct", random_seed=rng).return_level(PERIOD))[0]


def score_series(name, results):
    parent = PARENTS[name]

    def chance(level, method):
        hazard = -parent.effective_days * np.log1p(-parent.survival(level))
        return hazard if method.count("peaks") else -np.expm1(-hazard)

    rows = {}
    for method, found in results.groupby("method", sort=False):
        span = found["lower"].min(), found["upper"].max()
        truth = optimize.brentq(lambda level, method=method: chance(level, method) - 1 / PERIOD, *span)
        ratios = PERIOD * chance(found["predictive"], method)
        rows[method] = {
            "samples": len(found),
            "coverage, %": round(100 * ((found["lower"] <= truth) & (truth <= found["upper"])).mean(), 1),
            "ratio": f"{ratios.mean():.2f} ± {stats.sem(ratios):.2f}",
            "RMSE": np.sqrt(((found["estimate"] - truth) ** 2).mean()),
        }
    table = pd.DataFrame(rows).T
    return table.assign(RMSE=(table["RMSE"] / table.loc["3 peaks a year", "RMSE"]).astype(float).round(2))


def with_uniform_body(below, above, xi):
    def draw(rng):
        return np.append(rng.uniform(0.5, 1, below), stats.genpareto.rvs(xi, 1, 0.5, above, random_state=rng))

    return draw, lambda p: stats.genpareto.isf(1.2 * p, xi, 1, 0.5), np.arange(0, 1, 0.05)


def partly_missed(rng):
    x = stats.genpareto.rvs(0.1, 0, 0.5, 4000, random_state=rng)
    return np.append(x[x > 1][:279], x[(x <= 1) & (x > rng.beta(1, 2, x.size))][:721])


# How to draw a sample, the true quantile of an upper tail probability, and the candidates' probabilities.
CASES = {
    "case 1": with_uniform_body(200, 1000, 0.1),
    "case 2": with_uniform_body(80, 400, 0.1),
    "case 3": with_uniform_body(400, 2000, -0.05),
    "case 4": (
        partly_missed,
        lambda p: stats.genpareto.isf(p / 0.2793382, 0.1, 1, 0.6),
        np.arange(0, 1, 0.05),
    ),
    "Gaussian, 2,000": (lambda rng: rng.normal(size=2000), stats.norm.isf, np.arange(0.5, 1, 0.05)),
    "Gaussian, 20,000": (lambda rng: rng.normal(size=20_000), stats.norm.isf, None),
}


def from_case(name, rng):
    draw, _, candidates = CASES[name]
    x = rng.permutation(draw(rng))
    choices = {"default": None} | ({} if candidates is None else {"published": np.quantile(x, candidates)})
    for label, thresholds in choices.items():
        if label == "published" and not name.endswith(("4", "2,000")):
            continue
        fit = eb.Peaks(x, "average", thresholds=thresholds).fit(DRAWS, sampler="direct", random_seed=rng)
        for j, found in enumerate(ends(fit.quantile(1 - 1 / (x.size * 10.0 ** np.arange(3))))):
            yield f"{label} candidates|{10**j * x.size}", *found


def score_case(name, results):
    truth = CASES[name][1](1 / results["method"].str.split("|").str[1].astype(float))
    results = results.assign(
        covered=(results["lower"] <= truth) & (truth <= results["upper"]), error=results["estimate"] - truth
    )
    groups = results.groupby("method", sort=False)
    return pd.DataFrame({
        "samples": groups.size(),
        "coverage, %": (100 * groups["covered"].mean()).round(1),
        "RMSE": groups["error"].agg(lambda error: np.sqrt((error**2).mean())).round(3),
    })  # fmt: skip


def main():
    studies = {
        "parents": (PARENTS, from_series, score_series, 1000),
        "published": (CASES, from_case, score_case, 500),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--samples", type=int)
    parser.add_argument("--cache", type=Path, help="a folder that keeps each finished batch")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    names, method, score, samples = studies[arguments.study]
    batches = {name: [] for name in names}
    for first in range(0, arguments.samples or samples, BATCH):
        for number, name in enumerate(names):
            path = arguments.cache and arguments.cache / f"{arguments.study}_{number}_{first}.csv"
            if path and path.exists():
                batches[name].append(pd.read_csv(path))
                continue
            seeds = ([3, number, i] for i in range(first, first + BATCH))
            rows = [row for seed in seeds for row in method(name, np.random.default_rng(seed))]
            batches[name].append(pd.DataFrame(rows, columns=["method", *ENDS]))
            if path:
                batches[name][-1].to_csv(path, index=False)
    print(pd.concat({name: score(name, pd.concat(parts)) for name, parts in batches.items()}).to_string())


if __name__ == "__main__":
    main()
