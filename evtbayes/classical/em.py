"""Kernane and Raizah's (2014) EM for a right-truncated Gumbel minimum, and for the laws that map to it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_count, as_floats, one_of, plural
from evtbayes.classical.gumbel import fit_minimum
from evtbayes.classical.intervals import normal_score
from evtbayes.classical.limits import nodes_above
from evtbayes.classical.samples import Values, as_varied, legendre_nodes
from evtbayes.densities.window import gev_log_window
from evtbayes.errors import DataError, FitError, warn

# For each family: the sign, and whether a logarithm comes first, of the map to a Gumbel minimum.
_MAPS = {"gumbel_min": (1, False), "gumbel": (-1, False), "weibull": (1, True), "frechet": (-1, True)}
# With the bound this many scales above the location, the mass beyond it underflows.
_FAR = 6.5
# An offset this far above the values' is as good as infinite: the law is at its exponential limit.
_LIMIT = 60


@dataclass(frozen=True)
class EMFit:
    """The result of `truncated_em`.

    Attributes
    ----------
    params, se
        The estimates by name, and their standard errors from the observed information.
    loglik
        The maximised log-likelihood of the truncated sample, in the data's units.
    unseen
        The expected number of values beyond the bound.
    trace
        The log-likelihood at the start and after each iteration. It never falls.

    Examples
    --------
    >>> losses = eb.datasets.danish()["loss"]
    >>> round(eb.classical.truncated_em(losses, "frechet", lower=1).loglik)
    -3336
    """

    params: pd.Series
    se: pd.Series
    loglik: float
    unseen: float
    trace: np.ndarray = field(repr=False)
    _limits: Callable[[float], np.ndarray] | None = field(default=None, repr=False, compare=False)

    def interval(self, prob: float = 0.95, *, asymptotic: bool = False) -> pd.DataFrame:
        """Profile-likelihood intervals. One end is infinite, or 0, if the data allow an unseen share near 1.

        Parameters
        ----------
        prob
            The confidence level.
        asymptotic
            Give the estimate plus and minus so many standard errors instead.

        Returns
        -------
        pandas.DataFrame
            `estimate`, `lower` and `upper` for each of `params`.

        Examples
        --------
        >>> em = eb.classical.truncated_em(eb.datasets.danish()["loss"], "frechet", lower=1)
        >>> em.interval().loc["shape"].round(2).tolist()
        [1.55, 1.45, 1.66]
        """
        z = normal_score(prob)
        if asymptotic or self._limits is None:
            lower, upper = self.params - z * self.se, self.params + z * self.se
        else:
            lower, upper = self._limits(z**2 / 2).T
        return pd.DataFrame({"estimate": self.params, "lower": lower, "upper": upper})


def truncated_em(
    x: ArrayLike,
    family: str,
    lower: float | None = None,
    upper: float | None = None,
    *,
    accelerate: bool = True,
    max_iterations: int = 10_000,
) -> EMFit:
    """Maximum likelihood by EM, for a sample of which the values beyond one bound were never seen.

    Parameters
    ----------
    x
        The values that were seen.
    family
        `"gumbel"` or `"frechet"`, with `lower`; `"gumbel_min"` or `"weibull"`, with `upper`.
    lower, upper
        The bound. `TruncatedSample` fits the other side, both sides, and one bound a row.
    accelerate
        Follow each EM step by a Newton step, kept only if it raises the likelihood. Plain EM needs
        thousands of iterations when most of the sample is unseen.
    max_iterations
        When to give up.

    Returns
    -------
    EMFit

    Raises
    ------
    FitError
        If the likelihood has no maximum, or the iterations run out.

    Examples
    --------
    >>> losses = eb.datasets.danish()["loss"]
    >>> eb.classical.truncated_em(losses, "frechet", lower=1).params.round(2).to_dict()
    {'shape': 1.55, 'scale': 0.9}
    """
    sign, logs = _MAPS[one_of(family, _MAPS, "family")]
    values, limit = as_varied(x, 3), as_count(max_iterations, "max_iterations")
    bound = _checked_bound(values, family, lower, upper)
    y, edge = (sign * np.log(values), sign * np.log(bound)) if logs else (sign * values, sign * bound)
    centre, unit = y.mean(), y.std()
    sample = _Sample((y - centre) / unit, (edge - centre) / unit)
    to_data_units = -y.size * np.log(unit) - (np.log(values).sum() if logs else 0)

    naive = _point(*fit_minimum(sample.x, np.ones(y.size)))
    scouted = sample.scout(naive[0])
    if scouted is None:
        raise FitError(
            "The maximum-likelihood estimate does not exist: as the unseen share grows to 1, the "
            f"log-likelihood rises towards {sample.limit_loglik() + to_data_units:.5f}, that of "
            f"{'a power' if logs else 'an exponential'} law. Use TruncatedSample(...).fit() with a prior."
        )
    # The scout's point matters only where the likelihood has a second, higher mode.
    for start in (naive, scouted):
        point, trace, converged = sample.climb(start, accelerate, limit)
        if trace[-1] >= sample.loglik(scouted) - 1e-6 or not accelerate:
            break
    if not converged or trace[-1] < sample.loglik(scouted) - 1e-6:
        remedy = "raise max_iterations" if accelerate else "use accelerate=True"
        raise FitError(
            f"EM had not reached the maximum after {plural(len(trace) - 1, 'iteration')}; {remedy}."
        )

    rate, offset = point
    mu, sigma = sign * (centre + unit * offset / rate), unit / rate
    slopes = np.array([[-sign * sigma * offset / rate, sign * sigma], [-sigma / rate, 0]])
    se = np.sqrt(np.diag(slopes @ np.linalg.inv(sample.derivatives(point)[1]) @ slopes.T))
    unseen = sample.unseen(point)
    if unseen > 4 * y.size:
        warn(
            f"The fit puts {unseen / (unseen + y.size):.1%} of the law beyond the bound. The data say little "
            "about that share, and the standard errors are unreliable; use TruncatedSample(...).fit().",
            "mostly_unseen",
        )
    names, estimates = ["mu", "sigma"], [mu, sigma]
    if logs:
        names, estimates = ["shape", "scale"], [1 / sigma, np.exp(mu)]
        se = np.array([se[1] / sigma**2, se[0] * np.exp(mu)])
    history = np.array(trace) + to_data_units
    limits = partial(_profile_limits, sample, point, family, centre, unit)
    return EMFit(
        pd.Series(estimates, names), pd.Series(se, names), float(history[-1]), unseen, history, limits
    )


def _profile_limits(
    sample: "_Sample", point: np.ndarray, family: str, centre: float, unit: float, drop: float
) -> np.ndarray:
    """A row for each parameter: its extremes where the log-likelihood is within `drop` of that at `point`."""
    (sign, logs), floor, peak = _MAPS[family], sample.loglik(point) - drop, np.log(point[0])
    rates = np.exp(nodes_above(lambda s: sample.profile(np.exp(s)), floor, peak, peak - 30, peak + 30))
    mu = sign * (centre + unit * sample.offsets_at(rates, floor) / rates)
    with np.errstate(over="ignore"):
        return np.array(
            [[p.min(), p.max()] for p in ((rates / unit, np.exp(mu)) if logs else (mu, unit / rates))]
        )


def _checked_bound(values: np.ndarray, family: str, lower: Any, upper: Any) -> float:
    sign, logs = _MAPS[family]
    side, other_side = ("upper", "lower")[::sign]
    bound, other = (upper, lower)[::sign]
    support_end = 0 if family == "weibull" else -sign * np.inf
    if other is not None and not np.all(
        sign * as_floats(other, other_side, infinite=True) <= sign * support_end
    ):
        raise DataError(
            f"EM fits family={family!r} with {side}= alone. For {other_side}=, or both bounds, "
            "use TruncatedSample(...).mle()."
        )
    edge = as_floats(bound, side)
    if edge.ndim or np.isnan(edge):
        raise DataError(
            f"EM fits family={family!r} with one number as {side}=. For no bound, or one a row, "
            "use TruncatedSample(...).mle()."
        )
    if logs and (count := int((values <= 0).sum())):
        raise DataError(
            f"Found {plural(count, 'value')} of 0 or less; family={family!r} needs positive data."
        )
    if count := int((sign * values > sign * edge).sum()):
        raise DataError(
            f"Found {plural(count, 'value')} beyond {side}={edge:g}; correct the bound, or remove them."
        )
    if logs and edge <= 0:
        raise DataError(
            f"lower={edge:g} cuts nothing off a Fréchet law; use TruncatedSample(x, 'frechet').mle()."
        )
    return float(edge)


def _point(mu: float, sigma: float) -> np.ndarray:
    return np.array([1 / sigma, mu / sigma])


@dataclass(frozen=True)
class _Sample:
    """Standardised values `x` up to `edge`. A point (rate, offset) has the variate z = rate x - offset."""

    x: np.ndarray
    edge: float

    def cut(self, point: np.ndarray) -> float:
        return min(point[0] * self.edge - point[1], _FAR)

    def unseen(self, point: np.ndarray) -> float:
        return float(self.x.size / np.expm1(np.exp(self.cut(point))))

    def loglik(self, point: np.ndarray) -> float:
        if point[0] <= 0 or point[0] * self.x.max() - point[1] > 700:
            return -np.inf
        return float(self._loglik(point[0], point[1], self._log_mean(point[0])))

    def _log_mean(self, rate: float) -> float:
        """log mean exp(rate x), which with the mean is all that the likelihood needs of the values."""
        top = rate * self.x.max()
        return top + np.log(np.exp(rate * self.x - top).mean())

    def _loglik(self, rate: Values, offset: Values, log_mean: Values) -> Values:
        seen = gev_log_window(-np.minimum(rate * self.edge - offset, _FAR), np.inf)
        return self.x.size * (np.log(rate) - seen + rate * self.x.mean() - offset - np.exp(log_mean - offset))

    def best_offset(self, rate: float) -> float:
        """Infinite if the likelihood rises for ever.

        At a given rate, exp(rate (x - edge)) is exponential and cut at 1. Its hazard has a positive
        estimate only if the mean of those values is below 1/2.
        """
        log_mean = self._log_mean(rate)
        mean = np.exp(log_mean - rate * self.edge)
        if not 0.02 < mean < 0.5 - 1e-6:
            return log_mean if mean <= 0.02 else np.inf
        hazard = scipy.optimize.brentq(lambda a: 1 / a - 1 / np.expm1(a) - mean, 1e-6, 60)
        return rate * self.edge - np.log(hazard)

    def profile(self, rate: float) -> float:
        log_mean = self._log_mean(rate)
        return self._loglik(rate, min(self.best_offset(rate), log_mean + _LIMIT), log_mean)

    def offsets_at(self, rates: np.ndarray, floor: float) -> np.ndarray:
        """For each rate, the least and the greatest offset whose log-likelihood reaches `floor`."""
        log_means = np.array([self._log_mean(rate) for rate in rates])
        ends = log_means + np.array([[-_LIMIT], [_LIMIT]])
        inner, outer = np.minimum([self.best_offset(rate) for rate in rates], ends[1]), ends
        for _ in range(40):
            middle = (inner + outer) / 2
            above = self._loglik(rates, middle, log_means) >= floor
            inner, outer = np.where(above, middle, inner), np.where(above, outer, middle)
        return np.where(inner > ends[1] - 1e-6, np.inf, inner)

    def limit_loglik(self) -> float:
        """The supremum as the location grows: the depths below the edge are then exponential."""
        return -self.x.size * (np.log(self.edge - self.x.mean()) + 1)

    def em_step(self, point: np.ndarray) -> np.ndarray:
        """The unseen values enter the complete likelihood as weighted quadrature nodes."""
        cut, unseen = self.cut(point), self.unseen(point)
        if unseen < 1e-30:
            return _point(*fit_minimum(self.x, np.ones(self.x.size)))
        z, weights = legendre_nodes(cut, np.log(np.exp(cut) + 45))
        weights = unseen * weights * np.exp(z - np.exp(z) + np.exp(cut))
        complete = np.concatenate([self.x, (z + point[1]) / point[0]])
        return _point(*fit_minimum(complete, np.concatenate([np.ones(self.x.size), weights])))

    def derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score and the observed information."""
        n, rate, hazard = self.x.size, point[0], np.exp(self.cut(point))
        by_value, by_edge = np.array([self.x, -np.ones(n)]), np.array([self.edge, -1])
        hazards, pull = np.exp(point @ by_value), 1 / scipy.special.exprel(hazard)
        score = by_value @ (1 - hazards) - n * pull * by_edge + [n / rate, 0]
        information = (by_value * hazards) @ by_value.T + np.diag([n / rate**2, 0])
        return score, information + n * pull * (1 - hazard - pull) * np.outer(by_edge, by_edge)

    def climb(self, point: np.ndarray, accelerate: bool, limit: int) -> tuple[np.ndarray, list[float], bool]:
        trace = [self.loglik(point)]
        for _ in range(limit):
            trial = self.em_step(point)
            score, information = self.derivatives(trial)
            curvatures, axes = np.linalg.eigh(information)
            step = axes @ (axes.T @ score / np.maximum(np.abs(curvatures), 1e-300))
            # Small EM steps do not show that the maximum is near; Newton's forecast of the gain does.
            gain, height = score @ step if curvatures[0] > 0 else np.inf, self.loglik(trial)
            for fraction in 0.5 ** np.arange(12 if accelerate else 0):
                if (higher := self.loglik(trial + fraction * step)) > height:
                    trial, height = trial + fraction * step, higher
                    break
            if height <= trace[-1]:
                return point, trace, gain < 1e-6
            point = trial
            trace.append(height)
            if gain < 1e-11:
                return point, trace, True
        return point, trace, False

    def scout(self, naive_rate: float) -> np.ndarray | None:
        """The best point of a coarse profile over the rate, or None if nothing beats the limit."""
        rates = np.geomspace(1 / (self.edge - self.x.mean()), 2 * naive_rate, 40)
        points = [np.array([rate, offset]) for rate in rates if (offset := self.best_offset(rate)) < np.inf]
        best = max(points, key=self.loglik, default=None)
        return best if best is not None and self.loglik(best) > self.limit_loglik() else None
