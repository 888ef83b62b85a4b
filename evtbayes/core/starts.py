"""Units for the data, and classical estimates to start a search from."""

import numpy as np

from evtbayes.classical import gev_pwm, gpd_pwm, gumbel_pwm, weissman
from evtbayes.core.observations import Observations
from evtbayes.core.parameters import ParameterMap
from evtbayes.densities.variate import expand
from evtbayes.errors import DataError, FitError

_LEAST_XI = -0.6


def units_of_blocks(inner: np.ndarray, blocks: float) -> tuple[float, float]:
    """The level passed about every second block, and its height above that passed thrice a block."""
    descending = -np.sort(-inner[~np.isnan(inner)])
    centre, low = (descending[min(int(rate * max(blocks, 1)), descending.size - 1)] for rate in (0.5, 3))
    return centre, centre - low or descending[0] - descending[-1]


def _excesses(observations: Observations) -> np.ndarray:
    return observations.direction * (observations.values - observations.row_thresholds[observations.rows])


def standard_units(observations: Observations) -> tuple[float, float]:
    """A centre and a scale of the order of mu and sigma, however heavy the tail."""
    inner = observations.inner(observations.gauged)
    if observations.threshold is None:
        return units_of_blocks(inner, len(inner))
    start, excesses = observations.direction * observations.threshold, _excesses(observations)
    if observations.kind != "process":
        return start, float(np.median(excesses[excesses > 0]))
    return units_of_blocks(start + np.append(excesses, 0), observations.years or 1)


def _closed_form(
    observations: Observations, parameters: ParameterMap, standard: np.ndarray
) -> tuple[float, ...]:
    """mu, sigma and xi, in standardised units."""
    has_shape = observations.free[2]
    if observations.threshold is not None:
        excesses = _excesses(observations) / parameters.scale
        found = gpd_pwm(excesses) if has_shape else None
        sigma, xi = (found.sigma, max(found.xi, _LEAST_XI)) if found else (excesses.mean(), 0.0)
        if observations.kind != "process":
            return 0.0, sigma, xi
        log_rate = np.log(excesses.size / (observations.years or 1))
        threshold = parameters.standardise(observations.inner(observations.row_thresholds)).mean()
        return threshold + sigma * expand(log_rate, xi), sigma * np.exp(xi * log_rate), xi
    if observations.kind == "top_k" and len(standard) < 10 and standard.shape[1] > 1:
        # Pooled, the blocks are one longer block.
        pooled = weissman(standard[~np.isnan(standard)])
        return float(pooled.loc - pooled.scale * np.log(len(standard))), float(pooled.scale), 0.0
    found = (gev_pwm if has_shape else gumbel_pwm)(standard.reshape(len(standard), -1)[:, 0])
    return found.mu, found.sigma, max(found.xi, _LEAST_XI)


def starting_theta(observations: Observations, parameters: ParameterMap) -> np.ndarray:
    theta, predictors = np.zeros(len(parameters)), parameters.predictors
    standard, location = parameters.standardise(observations.inner(observations.gauged)), predictors.blocks[0]
    if location.stop > 1 and (observations.thresholds is not None or not observations.over_threshold):
        # Least squares takes the trend out, which would otherwise pass for a short tail.
        guide, basis = standard.reshape(len(standard), -1)[:, 0], predictors.bases[0]
        if observations.thresholds is not None:
            guide = parameters.standardise(observations.inner(observations.thresholds))
        else:
            basis = basis[observations.rows[: len(guide)]]
        theta[1 : location.stop] = np.linalg.lstsq(basis, guide)[0][1:]
        if not observations.over_threshold:
            standard = (standard.T - basis[:, 1:] @ theta[1 : location.stop]).T
    try:
        mu, sigma, xi = _closed_form(observations, parameters, standard)
    except (FitError, DataError):
        mu, sigma, xi = 0.0, 1.0, 0.0
    for block, value in zip(predictors.blocks, (mu, np.log(sigma), xi), strict=False):
        theta[block][:1] = value
    return theta
