"""The hierarchy in PyMC, and NUTS on it."""

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from evtbayes.inference.sampling import Settings
from evtbayes.pymc_backend.nuts import run_nutpie
from evtbayes.regional.hierarchy import inverse_root
from evtbayes.regional.priors import NAMES
from evtbayes.regional.region import Region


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
    """The four sampled numbers and then the linear parameters; those to diagnose; and the statistics."""
    # The shared errors and the regional means stand in for each other, so they are closely correlated.
    drawn, stats = run_nutpie(
        region, lambda: nutpie.compile_pymc_model(build(region)), adaptation="low_rank", **settings.of_nuts
    )
    theta = np.dstack([drawn[name].values for name in (*NAMES, "coefficients", "storms") if name in drawn])
    theta = np.moveaxis(theta, -1, 0)
    return theta, theta[: len(NAMES) + region.hierarchy.terms], stats
