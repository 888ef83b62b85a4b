"""`fit_grid` from one Zarr store to another on two workers: wall time, CPU time and peak memory.

python benchmarks/grid_million.py            # a million cells; needs the `dask` extra
python benchmarks/grid_million.py 100000     # to see that memory does not grow with the grid
"""

import resource
import sys
import tempfile
import time
import warnings

import dask.array as da
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import evtbayes as eb

CHUNK = 5000


def usage():
    """This process's CPU seconds, and its peak memory in GB."""
    used = resource.getrusage(resource.RUSAGE_SELF)
    return used.ru_utime + used.ru_stime, used.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def main(cells):
    gumbel = da.random.default_rng(1).gumbel(size=(cells, 50), chunks=(CHUNK, 50))
    xi = da.linspace(-0.3, 0.4, cells, chunks=CHUNK)[:, None] + 1e-9
    maxima = xr.DataArray(30 + 8 * da.expm1(xi * gumbel) / xi, dims=("cell", "year"), name="rain")
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        maxima.to_zarr(f"{folder}/in.zarr")
        start, before = time.perf_counter(), np.array([usage(), *client.run(usage).values()])
        source = xr.open_zarr(f"{folder}/in.zarr")["rain"]
        eb.fit_grid(source, "year", [10, 100]).to_zarr(f"{folder}/out.zarr")
        seconds, after = time.perf_counter() - start, np.array([usage(), *client.run(usage).values()])
        result = xr.open_zarr(f"{folder}/out.zarr")[["status", "ess_bulk"]].load()
    cpu = (after - before)[:, 0].sum()
    print(f"{cells:,} cells: {seconds:.0f} s of wall time, {cpu:.0f} s of CPU time in all three processes")
    print("Peak memory of the client and of each worker, GB:", after[:, 1].round(2))
    counts = zip(result["status"].attrs["flag_meanings"].split(), np.bincount(result["status"]), strict=False)
    print(
        *(f"{name} {count:,};" for name, count in counts if count),
        f"least ESS {result['ess_bulk'].min():.0f}",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
