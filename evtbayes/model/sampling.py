"""Choosing a sampler, running it and checking what it gives."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from evtbayes.checks import as_count, one_of
from evtbayes.errors import DataError
from evtbayes.inference import direct
from evtbayes.inference.diagnostics import mixing
from evtbayes.model import cautions
from evtbayes.results.fit import Fit, Trace

if TYPE_CHECKING:
    from evtbayes.model.base import Model


def as_seed(random_seed: Any) -> int:
    if random_seed is None or isinstance(random_seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return as_count(random_seed, "random_seed", 0)


def fit(
    model: "Model", draws: int, chains: int, sampler: str, random_seed: Any, progressbar: bool | None
) -> Fit:
    draws, chains, seed = as_count(draws, "draws", 20), as_count(chains, "chains"), as_seed(random_seed)
    one_of(sampler, ("auto", "nuts", "direct"), "sampler")
    prior = model._prior
    if prior.unusable:
        raise DataError(prior.unusable)
    if prior.is_flat and model._ridged:
        cautions.check_proper(model)
    may_switch = sampler == "auto"
    sampler, reason = _choose(model) if may_switch else (sampler, "it was asked for")
    if sampler == "direct":
        rng = np.random.default_rng(seed)
        run = direct.sample(model._posterior, model._mode, draws, chains, rng, model._ridged)
        if may_switch and run.fault:
            sampler, reason = "nuts", f"the direct sampler failed a check ({run.fault})"
        else:
            theta, diagnostics, stats = run.theta, run.diagnostics, {"lp": run.log_density}
            named = model._parameters.named(theta) | _draw_counts(model, rng, (chains, draws))
    if sampler == "nuts":
        from evtbayes.model.graph import sample_nuts

        show = sys.stderr.isatty() if progressbar is None else progressbar
        theta, named, stats = sample_nuts(model, draws, chains, seed, show)
        diagnostics = mixing(np.array(list(named.values())))._asdict()
        diagnostics["divergences"] = int(stats["diverging"].sum())
    messages = [
        *model.warnings,
        *cautions.of_sampling(diagnostics, draws * chains),
        *cautions.of_influence(model, theta.reshape(len(theta), -1)),
    ]
    if model._ridged and isinstance(model._maximum, str):
        messages.append(f"{model._maximum.split('. ')[0]}. Only the prior keeps the answer finite.")
    return Fit(model, Trace(named, stats, sampler, reason, seed, diagnostics), messages)


def _choose(model: "Model") -> tuple[str, str]:
    if not model._prior.is_built_in:
        return "nuts", "the prior is a PyMC distribution"
    if len(model._parameters) > direct.MOST_PARAMETERS:
        return "nuts", f"the model has more than {direct.MOST_PARAMETERS} parameters"
    return "direct", "the model has few parameters and a built-in prior, and the checks passed"


def _draw_counts(model: "Model", rng: np.random.Generator, size: tuple[int, int]) -> dict[str, np.ndarray]:
    unscaled = {count.tally: count.draw(rng, size) for count in model._counts.values()}
    return {name: count.factor * unscaled[count.tally] for name, count in model._counts.items()}
