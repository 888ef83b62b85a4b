"""The errors of `fit_grid` against long single fits, beside those of another checkout's `fit_grid`.

python benchmarks/grid_accuracy.py [CHECKOUT]

An error is in per cent of the width of the long fit's 95% interval, as a root mean square over the cells.
The long fits' own errors, about a seventh of those of 1,000 independent draws, are included.
"""

import os
import subprocess
import sys
import tempfile
import warnings

import numpy as np
import xarray as xr

import evtbayes as eb

CELLS, SEEDS, DRAWS = 100, 5, 16_000
LEVELS = ["estimate", "lower", "upper", "predictive"]
GMST = np.linspace(0, 1.1, 50) ** 2
# Cells share a cloud of points, so each case takes several seeds, lest one cloud's luck decide it.
OTHER = """
import sys, xarray as xr, evtbayes as eb
maxima = xr.load_dataarray(sys.argv[1])
parts = [eb.fit_grid(maxima[:, seed], "year", [100], random_seed=seed) for seed in range(maxima.shape[1])]
xr.concat(parts, "seed").to_netcdf(sys.argv[2], engine="h5netcdf")
"""


def simulate(rng, years, xi):
    values = np.full((CELLS, 50), np.nan)
    values[:, :years] = 30 + 8 * np.expm1(xi * rng.gumbel(size=(CELLS, years))) / xi
    return values


def cases():
    rng = np.random.default_rng(1)
    plain = {
        f"{n} values, xi = {xi}": simulate(rng, n, xi) for n in (50, 15) for xi in (-0.6, -0.2, 0.2, 0.9)
    }
    gaps = rng.random((CELLS, 50)) < rng.uniform(0, 0.6, (CELLS, 1))
    plain["ragged"] = np.where(gaps, np.nan, simulate(rng, 50, 0.1))
    plain["tied, by rounding to sigma / 2"] = 4 * np.round(simulate(rng, 50, 0.1) / 4)
    trends = {
        "mu, xi = -0.2": (simulate(rng, 50, -0.2) + 10 * GMST, {"mu": "1 + gmst"}),
        "mu, xi = -0.6": (simulate(rng, 50, -0.6) + 10 * GMST, {"mu": "1 + gmst"}),
        "scale_by, ragged": (plain["ragged"] * np.exp(0.2 * GMST), {"scale_by": "gmst"}),
        "mu and sigma": (simulate(rng, 50, 0.1) + 10 * GMST, {"mu": "1 + gmst", "sigma": "1 + gmst"}),
    }
    return plain, trends


def as_field(values):
    return xr.DataArray(
        values.reshape(*values.shape[:-2], SEEDS, -1, 50),
        dims=("case", "seed", "cell", "year")[3 - values.ndim :],
    )


def table(result):
    return np.stack(
        [result[name].transpose("seed", "cell", ...).values.reshape(CELLS) for name in LEVELS], axis=1
    )


def ours(values, **options):
    parts = enumerate(as_field(values))
    return xr.concat(
        [eb.fit_grid(part, "year", [100], random_seed=seed, **options) for seed, part in parts], "seed"
    )


def theirs(checkout, plain):
    with tempfile.TemporaryDirectory() as folder:
        as_field(np.array(list(plain.values()))).to_netcdf(f"{folder}/in.nc", engine="h5netcdf")
        environment = os.environ | {"PYTHONPATH": os.path.abspath(checkout)}
        subprocess.run(
            [sys.executable, "-c", OTHER, "in.nc", "out.nc"], cwd=folder, env=environment, check=True
        )
        return xr.load_dataset(f"{folder}/out.nc")


def single_fits(values, draws, at=None, **options):
    rows = np.full((CELLS, len(LEVELS)), np.nan)
    for i, y in enumerate(values):
        try:
            fit = eb.BlockMaxima(y, **options).fit(draws, sampler="direct", random_seed=draws + i)
        except eb.DataError:
            continue
        levels = fit.return_level(100, at=at)
        rows[i] = [levels[name].item() for name in LEVELS]
    return rows


def errors(found, truth):
    relative = 100 * (found - truth) / (truth[:, 2] - truth[:, 1])[:, None]
    return " ".join(f"{error:5.2f}" for error in np.sqrt(np.nanmean(relative**2, axis=0)))


def main(checkout):
    plain, trends = cases()
    other = theirs(checkout, plain) if checkout else None
    print(
        "The 100-year level's", ", ".join(LEVELS), "| the same of the other checkout; cells with other status"
    )
    for i, (name, values) in enumerate(plain.items()):
        truth, result = single_fits(values, DRAWS), ours(values)
        line = f"{name:32}{errors(table(result), truth)}"
        if other is not None:
            old = other.isel(case=i)
            line += f" | {errors(table(old), truth)}; {(old['status'] != result['status']).sum().item()}"
        print(line, flush=True)
    print("With covariates | a single fit of 400 draws in each of four chains")
    for name, (values, formulas) in trends.items():
        options = formulas | {"data": {"gmst": GMST}, "at": {"gmst": 1.2}}
        truth, short = (single_fits(values, draws, **options) for draws in (DRAWS, 400))
        print(
            f"{name:32}{errors(table(ours(values, **options)), truth)} | {errors(short, truth)}", flush=True
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1] if len(sys.argv) > 1 else None)
