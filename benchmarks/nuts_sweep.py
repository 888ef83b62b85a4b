"""NUTS with default settings on 60 simulated samples, and on real records with and without trends.

python benchmarks/nuts_sweep.py [FOLDER]     # a folder with glass.csv and fremantle.csv adds those
"""

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import evtbayes as eb


def simulated():
    cases = itertools.product(("maxima", "top-k", "peaks"), (20, 50, 200, 2000), (-0.45, -0.2, 0, 0.4, 1))
    for seed, (kind, n, xi) in enumerate(cases):
        rng, law = np.random.default_rng(seed), stats.genextreme(-xi, 10, 2)
        if kind == "maxima":
            model = eb.BlockMaxima(law.rvs(n, random_state=rng))
        elif kind == "peaks":
            model = eb.Peaks(
                stats.genpareto.rvs(xi, size=10 * n, random_state=rng), stats.genpareto.isf(0.1, xi), 20
            )
        else:  # n values in all: one sample, or blocks of five
            counts = rng.exponential(size=(n // 5, 5) if seed % 2 else n).cumsum(axis=-1)
            model = eb.TopK(10 + 2 * (np.expm1(-xi * np.log(counts)) / xi if xi else -np.log(counts)))
        yield f"{kind}, n = {n}, xi = {xi}", model


def real(folder):
    venice = eb.datasets.venice().set_index("year")
    yield "Port Pirie", eb.BlockMaxima(eb.datasets.portpirie()["sea_level"])
    for k in (1, 5, 10):
        yield f"Venice, top {k}", eb.TopK(venice, k=k)
    yield "rain", eb.Peaks(eb.datasets.rain()["rain"], 30, 365)
    yield "Danish", eb.Peaks(eb.datasets.danish()["loss"], 10, 197)
    for sigma in (None, "1 + year"):
        yield f"Venice trend, sigma {sigma}", eb.TopK(venice, k=5, mu="1 + year", sigma=sigma)
    if folder:
        yield "glass", eb.BlockMaxima(pd.read_csv(folder / "glass.csv")["strength"], tail="lower")
        data = pd.read_csv(folder / "fremantle.csv")
        for sigma in (None, "1 + year"):
            yield (
                f"Fremantle trend, sigma {sigma}",
                eb.BlockMaxima(data["sea_level"], data=data, mu="year + soi", sigma=sigma),
            )


def run(models):
    rows = {}
    for name, model in models:
        rows[name] = found = model.fit(sampler="nuts", random_seed=len(rows)).diagnostics
        print(
            f"{name}: {found['divergences']} divergences, R-hat {found['r_hat']:.4f}, "
            f"ESS {found['ess_bulk']:.0f}"
        )
    table = pd.DataFrame(rows).T
    good = (table["divergences"] < 4) & (table["r_hat"] < 1.01)
    print(
        f"{good.sum()} of {len(table)} under 0.1% divergences and R-hat 1.01; "
        f"{table['divergences'].sum():.0f} in all\n"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(real(Path(sys.argv[1]) if len(sys.argv) > 1 else None))
    run(simulated())
