"""NUTS on a problem's PyMC graph."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import nutpie

from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.pymc_backend.graph import build

_COMPILED: WeakKeyDictionary[PosteriorDensity, Any] = WeakKeyDictionary()


def sample_nuts(
    density: PosteriorDensity,
    draws: int,
    chains: int,
    seed: int,
    progressbar: bool,
    tune: int | None = None,
    target_accept: float | None = None,
    cores: int | None = None,
) -> tuple[np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """theta, the named parameters and the sampler's statistics, each ending in (chains, draws)."""
    # Straight to nutpie: pm.sample would first build the gradient once more, to choose a step method.
    if density not in _COMPILED:
        _COMPILED[density] = nutpie.compile_pymc_model(
            build(density), var_names=["coordinates", *density.counts]
        )
    idata = nutpie.sample(
        _COMPILED[density],
        draws=draws,
        chains=chains,
        tune=tune,
        cores=cores,
        # A truncated likelihood's ridge bends, and the usual step leaves it about once in 1,000 draws.
        target_accept=target_accept or (0.99 if density.levels_off else 0.9),
        seed=int(np.random.default_rng(seed).integers(2**31)),
        progress_bar=progressbar,
        save_warmup=False,
    )
    # NumPy maps the draws back in less time than PyTensor would take to compile that.
    whitened = idata.posterior["coordinates"].values.reshape(chains * draws, -1).T
    theta = density.target.theta(density.mode.point[:, None] + density.mode.root @ whitened)
    theta = theta.reshape(-1, chains, draws)
    named = density.parameters.named(theta) | {name: idata.posterior[name].values for name in density.counts}
    stats = {
        name: array.values
        for name, array in idata.sample_stats.data_vars.items()
        if array.dims == ("chain", "draw") and array.dtype.kind in "fiub"
    }
    return theta, named, stats
