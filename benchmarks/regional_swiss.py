"""The Swiss summer rainfall: the cost of a fit, and how well each station is predicted from the others.

    python benchmarks/regional_swiss.py MAXIMA.csv STATIONS.csv [--sampler nuts] [--leave-out]

The files hold the `rainfall` data of the R package SpatialExtremes: a column `year` and one for each station;
and `station`, `x_km`, `y_km` and `altitude_m`. Time is CPU time, with imports and any compiling.
"""

import argparse
import resource
import time

import numpy as np
import pandas as pd

import evtbayes as eb

FORMULA = "1 + x_km + y_km + altitude_m"
PERIODS = [2, 10, 100]


def leave_out(maxima, stations):
    levels = []
    for seed, name in enumerate(maxima):
        fit = eb.Regional(maxima.drop(columns=name), stations, FORMULA).fit(500, random_seed=seed)
        levels.append(fit.return_level(PERIODS, at=stations.loc[[name]]).to_dataframe().droplevel("at"))
    levels = pd.concat(levels, keys=maxima.columns)
    flood = eb.classical.index_flood(maxima, random_seed=1).return_level(PERIODS)
    own = pd.DataFrame(
        {name: np.quantile(y, 1 - 1 / np.array(PERIODS)) for name, y in maxima.items()}, PERIODS
    )
    for period in PERIODS:
        found = levels.xs(period, level="period")
        # A year, not a value, is one draw.
        passed = 100 * (maxima > found["predictive"]).mean(axis=1)
        within = [x.between(found["lower"], found["upper"]).sum() for x in (flood[period], own.loc[period])]
        print(
            f"{period} years: {passed.mean():.2f} ± {passed.sem():.2f}% of values pass the predictive level;"
            f" of {len(found)} intervals, {within[0]} hold the station's index-flood level"
            + f", and {within[1]} its empirical quantile"
            * (period < len(maxima))
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maxima")
    parser.add_argument("stations")
    parser.add_argument("--sampler", default="auto")
    parser.add_argument("--leave-out", action="store_true")
    options = parser.parse_args()
    maxima, stations = (pd.read_csv(path, index_col=0) for path in (options.maxima, options.stations))
    fit = eb.Regional(maxima, stations, FORMULA).fit(sampler=options.sampler, random_seed=1)
    fit.return_level(PERIODS)
    own, children = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    xi = fit.posterior.named["regional_xi"]
    print(f"{fit.sampler}: {time.process_time() + children.ru_utime:.1f} s, {own.ru_maxrss / 1024:.0f} MB")
    print(fit.diagnostics)
    print(f"regional_xi {xi.mean():.3f} ± {xi.std():.3f}; {fit.effective_stations:.1f} effective stations")
    if options.leave_out:
        leave_out(maxima, stations)


if __name__ == "__main__":
    main()
