"""A model as a PyMC model, and NUTS on it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from evtbayes.inference.charts import combine

if TYPE_CHECKING:
    from evtbayes.model.base import Model


def build(model: "Model") -> pm.Model:
    frame, mode = model._parameters, model._mode
    with pm.Model() as graph:
        # Whitened about the mode, so that a diagonal mass matrix fits and jittered starts are sound.
        coordinates = pm.Flat("coordinates", shape=len(frame))
        whitened = [coordinates[i] for i in range(len(frame))]
        u = [centre + combine(row, whitened) for centre, row in zip(mode.point, mode.root, strict=True)]
        theta, log_jacobian = model._posterior.chart.decode(u, pt)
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
    idata = pm.sample(
        draws,
        chains=chains,
        model=build(model),
        nuts_sampler="nutpie",
        target_accept=0.9,
        random_seed=seed,
        var_names=["coordinates", *model._counts],
        progressbar=progressbar,
        quiet=not progressbar,
        compute_convergence_checks=False,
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
