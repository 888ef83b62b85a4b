"""The hierarchy in PyMC, and NUTS on it."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from evtbayes.inference.sampling import Settings
from evtbayes.regional.hierarchy import inverse_root
from evtbayes.regional.priors import NAMES
from evtbayes.regional.region import Region

_COMPILED: WeakKeyDictionary[Region, Any] = WeakKeyDictionary()


def build(region: Region) -> pm.Model:
    """The station effects are integrated out, which leaves no funnel."""
    hierarchy, prior = region.hierarchy, region.prior
    terms, factors = hierarchy.terms, hierarchy.errors.loadings.shape[2]
    starts = prior.decode(np.zeros((len(NAMES), 1)))[0][:, 0]
    with pm.Model() as model:
        hyper = []
        for (name, (low, high)), start in zip(prior.limits.items(), starts, strict=True):
            within = pm.distributions.transforms.Interval(low, None if high == np.inf else high)
            hyper.append(pm.Flat(name, default_transform=within, initval=start))
            pm.Potential(f"{name}_prior", prior.marginals[name].logp(hyper[-1], pt))
        linear = pm.Flat("coefficients", shape=terms, initval=hierarchy.start[:terms])
        if factors:
            linear = pt.concatenate([linear, pm.Normal("storms", shape=factors)])
        misses = [hierarchy.values[:, i] - pt.dot(hierarchy.columns[:, i], linear) for i in range(3)]
        misses[2] -= hyper[3]
        root = inverse_root(hierarchy.errors.own, hyper[:3], pt)
        whitened = [sum(entry * miss for entry, miss in zip(row, misses, strict=False)) for row in root]
        logp = sum(pt.log(row[-1]) - z**2 / 2 for row, z in zip(root, whitened, strict=True))
        pm.Potential("estimates", pt.sum(logp))
    return model


def sample_nuts(region: Region, settings: Settings) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The four sampled numbers by points, points by the linear parameters, and the sampler's statistics."""
    if region not in _COMPILED:
        _COMPILED[region] = nutpie.compile_pymc_model(build(region))
    idata = nutpie.sample(
        _COMPILED[region],
        draws=settings.draws,
        chains=settings.chains,
        tune=settings.tune,
        cores=settings.cores,
        target_accept=settings.target_accept or 0.9,
        seed=int(np.random.default_rng(settings.random_seed).integers(2**31)),
        progress_bar=bool(settings.progressbar),
        save_warmup=False,
        # The shared errors and the regional means stand in for each other, so they are closely correlated.
        adaptation="low_rank",
    )
    drawn, points = idata.posterior, settings.chains * settings.draws
    linear = [drawn[name].values.reshape(points, -1) for name in ("coefficients", "storms") if name in drawn]
    scalars = idata.sample_stats.data_vars.items()
    stats = {name: a.values for name, a in scalars if a.ndim == 2 and a.dtype.kind in "fiub"}
    return np.array([drawn[name].values.ravel() for name in NAMES]), np.hstack(linear), stats
