"""How well the 100-year level is calibrated, by simulation. docs/calibration.md has the results.

    python benchmarks/calibration.py widths      # candidate priors for xi
    python benchmarks/calibration.py compare     # the default against other methods, on fresh seeds

`compare` needs fitdistcp (the `peers` group) and about an hour. With --cache, a run can be resumed.
"""

import argparse
import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import evtbayes as eb
from evtbayes.answers import questions
from evtbayes.answers.summaries import summary_arrays

PERIOD = 100
CELLS = list(itertools.product(("gev", "gpd"), (30, 50, 100), (-0.3, -0.1, 0.0, 0.2, 0.5)))
WIDTHS = (0.3, 0.5, 0.7, 1.0, 1.5)
CHOOSING_SEED, CONFIRMING_SEED = 1, 2


def true_law(family, xi):
    return stats.genextreme(-xi) if family == "gev" else stats.genpareto(xi)


def model_of(family, values, years, prior=None):
    if family == "gev":
        return eb.BlockMaxima(values, prior=prior)
    return eb.Peaks(values, 0, years=years, prior=prior)


# Each method gives {name: (level, lower, upper)}, with NaN for what it does not provide.


def widths(family, values, years, rng):
    """One fit under the widest prior, resampled for the others, so that all see the same samples."""
    model = model_of(family, values, years, {"xi": eb.priors.normal(0, max(WIDTHS))})
    posterior = model.fit(draws=500, sampler="direct", random_seed=rng).posterior.named
    question, found = questions.return_level(model.density.tail, PERIOD, questions.Where()), {}
    for width in WIDTHS:
        total = np.exp(posterior["xi"] ** 2 / 2 * (max(WIDTHS) ** -2 - width**-2)).cumsum()
        kept = np.searchsorted(total / total[-1], (np.arange(total.size) + rng.random()) / total.size)
        levels = summary_arrays(question, {name: draws[kept] for name, draws in posterior.items()}, 0.95)
        found[f"sd {width}"] = [levels[name].item() for name in ("predictive", "lower", "upper")]
    return found


def bayes(family, values, years, rng):
    levels = model_of(family, values, years).fit(sampler="direct", random_seed=rng).return_level(PERIOD)
    return {"evtbayes": [levels[name].item() for name in ("predictive", "lower", "upper")]}


def likelihood(family, values, years, rng):
    found = {name: [np.nan] * 3 for name in ("plug-in", "delta", "profile")}
    try:
        mle = model_of(family, values, years).mle()
    except eb.FitError:
        return found
    for method in ("delta", "profile"):
        levels = mle.return_level(PERIOD, method=method)
        found[method][1:] = levels["lower"].item(), levels["upper"].item()
    found["plug-in"][0] = levels["estimate"].item()
    return found


def peer(family, values, years, rng):
    from fitdistcp import genextreme, genpareto

    module, per_year = (genextreme, 1) if family == "gev" else (genpareto, values.size / years)
    try:
        level = module.ppf(values, np.array([1 - 1 / (PERIOD * per_year)]))["cp_quantiles"][0]
    except (ValueError, np.linalg.LinAlgError):
        level = np.nan
    return {"fitdistcp": [level, np.nan, np.nan]}


def run_cell(method, cell, samples, seed):
    """Peaks arrive as a Poisson process of one a year, so n is the length of the record in both families."""
    family, years, xi = cell
    law, rows = true_law(family, xi), []
    for i in range(samples):
        rng = np.random.default_rng([seed, CELLS.index(cell), i])
        values = law.rvs(years if family == "gev" else rng.poisson(years), random_state=rng)
        rows += [(name, *found) for name, found in method(family, values, years, rng).items()]
    return pd.DataFrame(rows, columns=["method", "level", "lower", "upper"])


def score(cell, results):
    """Coverage, and the true exceedance rate of the level over its nominal one, with Monte Carlo errors."""
    law = true_law(cell[0], cell[2])
    truth = law.isf(1 / PERIOD)
    coverage, ratio, failed = {}, {}, {}
    for name, found in results.groupby("method", sort=False):
        intervals, levels = found[["lower", "upper"]].dropna(), found["level"].dropna()
        if len(intervals):
            covered = (intervals["lower"] <= truth) & (truth <= intervals["upper"])
            coverage[name] = f"{100 * covered.mean():.1f} ± {100 * covered.sem():.1f}"
        if len(levels):
            rates = PERIOD * law.sf(levels)
            ratio[name] = f"{rates.mean():.2f} ± {stats.sem(rates):.2f}"
        failed[name] = f"{100 * (1 - max(len(intervals), len(levels)) / len(found)):.1f}"
    return {"Coverage, %": coverage, "Exceedance ratio": ratio, "No answer, %": failed}


def main():
    methods = {method.__name__: method for method in (widths, bayes, likelihood, peer)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=["compare", *methods])
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--cache", type=Path, help="a folder that keeps each finished cell")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    chosen = [bayes, likelihood, peer] if arguments.study == "compare" else [methods[arguments.study]]
    seed = CHOOSING_SEED if arguments.study == "widths" else CONFIRMING_SEED

    def results_of(method, cell):
        name = "_".join(map(str, (method.__name__, *cell, arguments.samples)))
        path = arguments.cache and arguments.cache / f"{name}.csv"
        if path and path.exists():
            return pd.read_csv(path)
        results = run_cell(method, cell, arguments.samples, seed)
        if path:
            results.to_csv(path, index=False)
        return results

    scores = {cell: score(cell, pd.concat([results_of(method, cell) for method in chosen])) for cell in CELLS}
    for title, columns in scores[CELLS[0]].items():
        print(f"\n{title}\n\n| family | n | xi | {' | '.join(columns)} |\n|{' --- |' * (3 + len(columns))}")
        for (family, n, xi), tables in scores.items():
            print(f"| {family.upper()} | {n} | {xi:g} | {' | '.join(tables[title].values())} |")


if __name__ == "__main__":
    main()
