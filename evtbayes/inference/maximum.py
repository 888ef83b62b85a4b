"""The maximum of a likelihood, with delta and profile intervals for any function of the parameters."""

from collections.abc import Callable

import numpy as np

from evtbayes.checks import as_probability, one_of
from evtbayes.classical.intervals import normal_score
from evtbayes.core.distribution import Named
from evtbayes.core.optimise import jacobian
from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.errors import FitError, Note, warn
from evtbayes.inference.profile import LikelihoodRegion

# From parameters, each with a last axis of points, to (quantities, points).
type Quantities = Callable[[Named], np.ndarray]


def stacked(named: Named) -> np.ndarray:
    return np.array(list(named.values()))


def why_no_maximum(density: PosteriorDensity) -> str | None:
    """The end of a sentence about the estimate, if there is none."""
    peak, shape = density.likelihood_peak, density.observations.spec.free_shape
    if peak.optimum.converged:
        return None
    _, log_sigma, xi = density.predictors(list(peak.theta), np.arange(density.observations.row_count))
    for limit in shape.limits if shape else ():
        if shape and np.abs(xi - limit).min() < 0.02:
            limit *= density.predictors.shape.unit
            moves = f"{shape.name} {'falls' if limit < 0 else 'rises'}"
            return f"does not exist: the likelihood keeps rising as {moves} to its limit of {limit:g}"
    if np.max(xi) > 3 or (np.min(log_sigma) < -12 and not density.levels_off):
        return (
            "does not exist: the likelihood is unbounded, with a spike on a few tied or nearly tied values "
            "(censor_below= or rounding= removes it)"
        )
    if density.levels_off:
        return "does not exist: the likelihood keeps rising as ever more of the law lies outside the bounds"
    return "was not found: the likelihood has no clear peak, so the data may be too few for this model"


class Maximum:
    """Raises `FitError` if the likelihood has none."""

    def __init__(self, density: PosteriorDensity) -> None:
        if cause := why_no_maximum(density):
            raise FitError(f"The maximum likelihood estimate {cause}. The Bayesian fit does not need it.")
        self.density, (self._target, optimum) = density, density.likelihood_peak
        self._size = optimum.point.size
        # For peaks these two leave the rate out, however it is modelled.
        of_rate, rate = density.predictors.rate.block, density.likelihood.rate
        counted = rate(list(self._target.theta(optimum.point[:, None]))[of_rate])[0] if rate else 0
        self.loglik = float(optimum.value - counted + density.unit_terms.sum())
        self.aic = 2 * of_rate.start - 2 * self.loglik
        # Constant rates of exceedance are further coordinates, independent of the rest.
        root = np.diag([0.0] * self._size + [count.deviation for count in density.counts.values()])
        root[: self._size, : self._size] = optimum.root
        self._optimum = optimum._replace(
            point=np.append(optimum.point, np.zeros(len(density.counts))), root=root
        )
        self.estimates = self._named(self._optimum.point[:, None])
        self._regions: dict[float, LikelihoodRegion] = {}

    @property
    def warnings(self) -> list[str]:
        shape = self.density.observations.spec.free_shape
        if shape is None:
            return []
        xi = self.density.tail.fitted_distribution(self.estimates).xi.ravel()
        low, high = shape.regular
        if not (irregular := xi[(xi <= low) | (xi >= high)]).size:
            return []
        worst, unit = irregular[np.abs(irregular).argmax()], self.density.predictors.shape.unit
        edge = unit * np.clip(worst, low, high)
        beyond = "below" if edge < 0 else "above"
        text = (
            f"The estimate of {shape.name} is {unit * worst:.2f}. At {edge:.3g} and {beyond}, "
            "the usual standard errors and intervals of maximum likelihood do not hold; use the Bayesian "
            "intervals."
        )
        return [Note(text, "irregular_mle")]

    def _named(self, u: np.ndarray) -> dict[str, np.ndarray]:
        named = self.density.parameters.named(self._target.theta(u[: self._size]))
        for (name, count), steps in zip(self.density.counts.items(), u[self._size :], strict=True):
            named[name] = count.near_peak(steps)[0]
        return named

    def _log_likelihood(self, u: np.ndarray) -> np.ndarray:
        counts = zip(self.density.counts.values(), u[self._size :], strict=True)
        return self._target(u[: self._size]) + sum(count.near_peak(steps)[1] for count, steps in counts)

    def errors(self, quantities: Quantities) -> np.ndarray:
        return np.linalg.norm(jacobian(lambda u: quantities(self._named(u)), self._optimum), axis=-1)

    def _region(self, prob: float) -> LikelihoodRegion:
        if prob not in self._regions:
            self._regions[prob] = LikelihoodRegion(self._log_likelihood, self._optimum, prob)
        return self._regions[prob]

    def linear_ranges(self, prob: float) -> np.ndarray:
        """Profile intervals of the standardised mu and log sigma."""
        count = self.density.predictors.scale.block.stop
        with np.errstate(all="ignore"):
            return self._region(prob).range(lambda u: self._target.theta(u[: self._size])[:count])

    def intervals(
        self, quantities: Quantities, prob: float, method: str | None, positive: bool = False
    ) -> np.ndarray:
        """Estimates, lower ends and upper ends; positive quantities are worked on a log scale."""
        prob, method = as_probability(prob), one_of(method or "profile", ("profile", "delta"), "method")
        scaled: Quantities = (lambda named: np.log(quantities(named))) if positive else quantities
        with np.errstate(all="ignore"):
            estimate = scaled(self.estimates)[:, 0]
            if method == "delta":
                reach = normal_score(prob) * self.errors(scaled)
                ends = np.array([estimate - reach, estimate + reach])
            else:
                ends = self._region(prob).range(lambda u: scaled(self._named(u)))
            result = np.vstack([estimate, ends])
            if np.isnan(result).any():
                warn(f"An end of a {method} interval could not be found, and is given as NaN.", "no_interval")
            return np.exp(result) if positive else result
