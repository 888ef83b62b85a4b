"""Cells a second and peak memory of `fit_grid`, from one Zarr store to another on one core.

python benchmarks/grid_speed.py 10000
python benchmarks/grid_speed.py 100000
"""

import sys
import tempfile
import time
import warnings

import dask
import dask.array as da
import numpy as np
import xarray as xr
from speed import peak_gigabytes

import evtbayes as eb


def main(cells):
    gumbel = da.random.default_rng(1).gumbel(size=(cells, 50), chunks=(1000, 50))
    xi = da.linspace(-0.2, 0.3, cells, chunks=1000)[:, None] + 1e-9
    maxima = xr.DataArray(30 + 8 * da.expm1(xi * gumbel) / xi, dims=("cell", "year"), name="rain")
    with tempfile.TemporaryDirectory() as folder, dask.config.set(scheduler="synchronous"):
        maxima.to_zarr(f"{folder}/in.zarr")
        start, cpu = time.perf_counter(), time.process_time()
        eb.fit_grid(xr.open_zarr(f"{folder}/in.zarr")["rain"], "year", [10, 100]).to_zarr(
            f"{folder}/out.zarr"
        )
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
        result = xr.open_zarr(f"{folder}/out.zarr")[["status", "ess_bulk"]].load()
    print(
        f"{cells:,} cells: {cells / seconds:.0f} a second ({cells / cpu:.0f} a CPU second), "
        f"{peak_gigabytes():.2f} GB"
    )
    counts = zip(result["status"].attrs["flag_meanings"].split(), np.bincount(result["status"]), strict=False)
    print(
        ", ".join(f"{name} {count}" for name, count in counts if count),
        f"; least ESS {result['ess_bulk'].min():.0f}",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
