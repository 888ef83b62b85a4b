"""NUTS on a problem's PyMC graph."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import nutpie

from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.pymc_backend.graph import build

_COMPILED: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()


def run_nutpie(owner: Any, compile: Callable[[], Any], **options: Any) -> tuple[Any, dict[str, np.ndarray]]:
    """The posterior and the sampler's statistics. The compiled model lasts as long as its `owner`."""
    # Straight to nutpie: pm.sample would first build the gradient once more, to choose a step method.
    if owner not in _COMPILED:
        _COMPILED[owner] = compile()
    options["target_accept"] = options["target_accept"] or 0.9
    idata = nutpie.sample(_COMPILED[owner], save_warmup=False, **options)
    stats = idata.sample_stats.data_vars.items()
    return idata.posterior, {name: a.values for name, a in stats if a.ndim == 2 and a.dtype.kind in "fiub"}


def sample_nuts(
    density: PosteriorDensity, **options: Any
) -> tuple[np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """theta, the named parameters and the sampler's statistics, each ending in (chains, draws)."""
    if density.levels_off:
        # A truncated likelihood's ridge bends, and the usual step leaves it about once in 1,000 draws.
        options["target_accept"] = options["target_accept"] or 0.99
    kept = ["coordinates", *density.counts]
    drawn, stats = run_nutpie(
        density, lambda: nutpie.compile_pymc_model(build(density), var_names=kept), **options
    )
    # NumPy maps the draws back in less time than PyTensor would take to compile that.
    *shape, size = drawn["coordinates"].shape
    whitened = drawn["coordinates"].values.reshape(-1, size).T
    theta = density.target.theta(density.mode.point[:, None] + density.mode.root @ whitened).reshape(
        -1, *shape
    )
    return (
        theta,
        density.parameters.named(theta) | {name: drawn[name].values for name in density.counts},
        stats,
    )
