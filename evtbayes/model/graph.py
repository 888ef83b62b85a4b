"""A model as a PyMC model, and NUTS on it."""

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

if TYPE_CHECKING:
    from evtbayes.model.base import Model

_COMPILED: "WeakKeyDictionary[Model, Any]" = WeakKeyDictionary()


def build(model: "Model") -> pm.Model:
    frame, mode = model._parameters, model._mode
    # The coordinates keep every parameter valid, and the checks would only lengthen compilation.
    with pm.Model(check_bounds=False) as graph:
        # Whitened about the mode, so that a diagonal mass matrix fits and jittered starts are sound.
        coordinates = pm.Flat("coordinates", shape=len(frame))
        u = mode.point + (mode.root * coordinates).sum(axis=1)
        theta, log_jacobian = model._posterior.chart.decode([u[i] for i in range(len(frame))], pt)
        pm.Potential("prior", pt.as_tensor(model._prior.logp(theta, pt) + log_jacobian))
        for name, parameter in frame.items():
            pm.Deterministic(name, parameter(theta, pt))

        def parameters_at(rows: np.ndarray) -> dict[str, Any]:
            mu, log_sigma, xi = frame.predictors(theta, rows, pt)
            return {"mu": frame.centre + frame.scale * mu, "sigma": frame.scale * pt.exp(log_sigma), "xi": xi}

        model._observe(parameters_at)
        unscaled = {}
        for name, count in model._counts.items():
            if count.tally not in unscaled:
                unscaled[count.tally] = count.observe(pm, name)
            pm.Deterministic(name, count.factor * unscaled[count.tally])
    return graph


def observe(model: "Model", law: Any, values: np.ndarray, **parameters: Any) -> None:
    """Observe `values`, which are on the inner scale; parameters are scalars or one for each value."""
    frame, exact = model._parameters, model._sample.exact
    name = ("minus_" if frame.sign < 0 else "") + ("log_y" if frame.family.log else "y")

    def of(rows: np.ndarray) -> dict[str, Any]:
        return {k: v[rows] if getattr(v, "ndim", 0) and not rows.all() else v for k, v in parameters.items()}

    law(name, **of(exact), observed=values[exact])
    if not exact.all():
        limit = values[~exact]
        lower, upper = (None, limit)[:: frame.sign]
        pm.Censored(f"{name}_censored", law.dist(**of(~exact)), lower=lower, upper=upper, observed=limit)


def sample_nuts(
    model: "Model", draws: int, chains: int, seed: int, progressbar: bool
) -> tuple[np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """theta, the named parameters and the sampler's statistics, each ending in (chains, draws)."""
    # Straight to nutpie: pm.sample would first build the gradient once more, to choose a step method.
    if model not in _COMPILED:
        _COMPILED[model] = nutpie.compile_pymc_model(build(model), var_names=["coordinates", *model._counts])
    idata = nutpie.sample(
        _COMPILED[model],
        draws=draws,
        chains=chains,
        # A truncated likelihood's ridge bends, and the usual step leaves it about once in 1,000 draws.
        target_accept=0.99 if model._ridged else 0.9,
        seed=int(np.random.default_rng(seed).integers(2**31)),
        progress_bar=progressbar,
        save_warmup=False,
    )
    # NumPy maps the draws back in less time than PyTensor would take to compile that.
    whitened = idata.posterior["coordinates"].values.reshape(chains * draws, -1).T
    theta = model._posterior.theta(model._mode.point[:, None] + model._mode.root @ whitened)
    theta = theta.reshape(-1, chains, draws)
    named = model._parameters.named(theta) | {name: idata.posterior[name].values for name in model._counts}
    stats = {
        name: array.values
        for name, array in idata.sample_stats.data_vars.items()
        if array.dims == ("chain", "draw") and array.dtype.kind in "fiub"
    }
    return theta, named, stats
