"""Weights for an average over thresholds (Northrop, Attalides and Jonathan 2017)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from evtbayes.checks import as_vector, hair
from evtbayes.core.observations import Observations
from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.core.schemes import Excesses
from evtbayes.core.terms import value_terms
from evtbayes.densities.standard import EXPONENTIAL
from evtbayes.errors import DataError
from evtbayes.families import FAMILIES
from evtbayes.inference.proposal import Proposal
from evtbayes.model.exceedances import RawSeries

FEWEST_PEAKS = 10
_CANDIDATES, _FEWEST, _MOST = 7, 40, 1000
_POINTS = 1500


def candidate_thresholds(series: RawSeries, given: Any) -> np.ndarray:
    """On the inner scale, ascending. By default they leave from 1,000 values down to 40."""
    if given is not None:
        levels = np.unique(series.sign * as_vector(given, "thresholds"))
        if np.isnan(levels).any() or levels.size < 2:
            raise DataError("thresholds must be two or more different numbers, in the data's units.")
        return levels
    distinct, ties = np.unique(series.inner[series.observed], return_counts=True)
    # Midway between recorded values, which is where rounding puts the boundary.
    levels, beyond = (distinct[1:] + distinct[:-1])[::-1] / 2, np.cumsum(ties[::-1])[:-1]
    apart = np.diff(distinct)[::-1] > 2 * hair(levels)
    levels, beyond = levels[apart], beyond[apart]
    # A list of events is all tail already, but most of a raw series is not.
    most = max(min(_MOST, series.observed.size // (1.25 if series.irregular else 4)), 15)
    # Censored values say little of the shape, so at every candidate they are a quarter of the peaks at most.
    far = series.intervals.at_most if series.sign > 0 else series.intervals.at_least
    fewest = max(np.clip(most / 3, 15, _FEWEST), 4 * np.isinf(far).sum())
    counts = np.geomspace(fewest, max(most, 3 * fewest if fewest > _FEWEST else 0), _CANDIDATES)
    chosen = np.unique(np.searchsorted(beyond, counts.round(), "right") - 1)
    return levels[chosen[chosen >= 2]][::-1]  # a shape needs a few distinct values


def _log_mean(logs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]) @ weights)


def _score(training: Observations, validation: Observations, rng: np.random.Generator) -> float:
    """The leave-one-out log score of the peaks beyond the most extreme threshold, and of their number."""
    density = PosteriorDensity(training)
    target, proposal = density.target, Proposal.around(density.mode.point, 1.1 * density.mode.root)
    points = proposal.draw(rng, _POINTS)
    log_weights = target(points) - proposal.log_density(points)
    kept = log_weights > log_weights.max() - 25
    weights = np.exp(log_weights[kept] - log_weights.max())
    weights /= weights.sum()
    distribution = density.tail.fitted_distribution(density.parameters.named(target.theta(points[:, kept])))
    rows = np.arange(len(validation.values))
    densities = np.empty((rows.size, weights.size))
    for group in value_terms(EXPONENTIAL, validation.spec.inner_ends(validation.interval), rows, rows):
        t = distribution.variate(distribution.sign * group.values[..., None])
        densities[group.row] = group.evaluate(np.log(distribution.sigma), distribution.xi, *t)
    # The count is independent of the sizes, and leaving one of its events out takes 1 from its gamma
    # posterior.
    count = len(training.values)
    expected = count * np.exp(-distribution.variate(validation.scheme.threshold))[0] @ weights
    return float(rows.size * np.log(count - 0.5) - _log_mean(-densities, weights).sum() - expected)


def _as_plain_excesses(observations: Observations) -> Observations:
    spec, size = observations.spec, observations.values.size
    family = FAMILIES["gpd" if spec.family.shape else "exponential"]
    scheme = Excesses(threshold=observations.peaks.threshold, series_size=size, exceedances=size)
    spec = replace(spec, family=family, formulas={})
    return replace(observations, scheme=scheme, spec=spec, covariates=None, row=None)


def weights_of(candidates: Sequence[Observations]) -> np.ndarray:
    """From GPDs without covariates under the default prior, so that the weights depend on the data alone."""
    plain = [_as_plain_excesses(each) for each in candidates]
    with np.errstate(all="ignore"):
        # The same points for every threshold, so that their noise largely cancels.
        scores = np.nan_to_num(
            [_score(each, plain[-1], np.random.default_rng(0)) for each in plain], nan=-1e300
        )
    weights = np.exp(scores - scores.max())
    return weights / weights.sum()
