"""The time of a single fit with history, and a grid's rate, under each family.

python benchmarks/family_speed.py
"""

import time
import warnings

import numpy as np
import xarray as xr
from family_calibration import standardised

import evtbayes as eb

SHAPES = {"gev": 0.1, "glo": 0.2, "gno": 0.3, "pe3": 0.5, "lp3": 0.2, "lognormal": 0, "normal": 0}


def values_of(family, size):
    p = np.random.default_rng(1).random(size)
    z = ((-np.log(p)) ** -0.1 - 1) / 0.1 if family == "gev" else standardised(family, SHAPES[family])[0](p)
    return 10 ** (2 + 0.2 * z) if family.startswith("l") else 100 + 20 * z


def seconds(work, repeats):
    times = []
    for seed in range(repeats):
        start = time.perf_counter()
        work(seed)
        times.append(time.perf_counter() - start)
    return np.median(times)


if __name__ == "__main__":
    warnings.simplefilter("ignore", eb.EVTWarning)
    for family in SHAPES:
        gauged, past = np.split(values_of(family, 260), [60])
        mark = np.sort(past)[-4]
        history = eb.records.history(1700, 1899, mark, {1700 + i: x for i, x in enumerate(past) if x > mark})
        cells = xr.DataArray(values_of(family, (2000, 50)), dims=("cell", "year"))

        def single(seed, family=family, gauged=gauged, history=history):
            eb.BlockMaxima(gauged, family, history=history).fit(random_seed=seed).return_level([10, 100])

        def grid(seed, family=family, cells=cells):
            return eb.fit_grid(cells, "year", [10, 100], family=family, random_seed=seed)

        alone = grid(0)["fitted_alone"].mean().item()
        rate = len(cells) / seconds(grid, 2)
        print(f"{family}: {seconds(single, 9):.3f} s; {rate:,.0f} cells a second, {alone:.1%} of them alone")
