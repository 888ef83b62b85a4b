"""Leave-one-out scores that are exact where importance sampling cannot be.

Without an outermost value, the end point may move past it. No weighting of the whole posterior's draws can
show that, so their score is too high by as much as families differ. Those values are left out by refitting.
"""

import numpy as np
import scipy

from evtbayes.core.distribution import thinned
from evtbayes.core.likelihood import Likelihood
from evtbayes.core.optimise import maximise, settle
from evtbayes.core.posterior import Posterior
from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.inference import direct

_MOST_NUMBERS, _MOST_REFITS = 20_000_000, 4
# Weights that are worth less than this share of the draws are not trusted.
_LEAST_EFFICIENCY = 0.25


def _log_mean(logs: np.ndarray) -> np.ndarray:
    return scipy.special.logsumexp(logs, axis=-1) - np.log(logs.shape[-1])


def leave_one_out(posterior: Posterior) -> np.ndarray:
    """For each block of a `BlockMaxima`, its log predictive density given the others, in the data's units."""
    density, observations = posterior.need_density("Cross-validation"), posterior.observations
    named = thinned(posterior.named, max(_MOST_NUMBERS // observations.values.size, 100))
    theta, rng = density.parameters.theta(named), np.random.default_rng([posterior.run.seed, 6])
    with np.errstate(all="ignore"):
        pointwise = density.likelihood.pointwise(list(theta))
        scores = -_log_mean(-pointwise)
        efficiency = np.exp(-2 * scores - _log_mean(-2 * pointwise))
        refitted = {
            unit for unit in np.argsort(efficiency)[:_MOST_REFITS] if efficiency[unit] < _LEAST_EFFICIENCY
        }
        if observations.spec.family.shape:
            low, high = posterior.tail.fitted_distribution(thinned(named, 1)).reduced(
                observations.interval[..., None]
            )
            inner_low, inner_high = np.minimum(low, high), np.maximum(low, high)
            refitted |= {inner_low.argmax(), inner_high.argmin()}
        for unit in sorted(refitted):
            without = _draws_without(density, unit, np.median(theta, axis=1), posterior.shape[1], rng)
            terms = density.likelihood.pointwise(list(without[:, : theta.shape[1]]))[unit]
            scores[unit] = _log_mean(np.where(np.isnan(terms), -np.inf, terms))
    return scores + density.unit_terms


def _draws_without(
    density: PosteriorDensity, unit: int, start: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    terms = [group.without(unit) for group in density.likelihood.terms]
    target = density.target_of(Likelihood(terms, density.predictors))
    mode = settle(target, maximise(target, target.transform.encode(start)))
    theta = direct.sample(target, mode, draws, 4, rng, levels_off=False).theta
    return theta.reshape(len(theta), -1)
