"""Divergences at PyMC's default settings on short records: a plain model, the helper's, and `to_pymc()`.

python benchmarks/own_models.py
"""

import warnings

import numpy as np
import nutpie
import pymc as pm

import evtbayes as eb

CHAINS = 20
RECORDS = [(40, 1, -0.35), (20, 1, 0.4), (8, 5, 0.3), (1, 20, -0.2)]  # blocks, ranks, xi


def own(rows, helper):
    with pm.Model() as model:
        priors = {"mu": pm.Normal.dist(10, 10), "sigma": pm.HalfNormal.dist(5), "xi": pm.Normal.dist(0, 0.3)}
        if helper:
            theta = eb.gev_parameters(rows, **priors)
        else:
            theta = [model.register_rv(prior, name) for name, prior in priors.items()]
        eb.KLargest("y", *theta, k=rows.shape[1], observed=rows)
    return model


def divergences(model):
    compiled = nutpie.compile_pymc_model(model, var_names=[])
    idata = nutpie.sample(compiled, chains=CHAINS, cores=1, seed=1, progress_bar=False, save_warmup=False)
    return int(idata["sample_stats"]["diverging"].sum())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"Divergences in {CHAINS * 1000:,} draws")
    for seed, (blocks, ranks, xi) in enumerate(RECORDS):
        counts = np.random.default_rng(seed).exponential(size=(blocks, ranks)).cumsum(axis=1)
        rows = 10 + 2 * np.expm1(-xi * np.log(counts)) / xi
        built_in = eb.BlockMaxima(rows[:, 0]) if ranks == 1 else eb.TopK(rows)
        models = {"plain": own(rows, False), "helper": own(rows, True), "to_pymc": built_in.to_pymc()}
        print(f"{blocks} blocks of {ranks}, xi = {xi}:", {name: divergences(m) for name, m in models.items()})
