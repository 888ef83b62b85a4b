"""How often the threshold is passed. This is independent of by how much, and conjugate."""

from dataclasses import dataclass

import numpy as np

from evtbayes.core.observations import Observations


@dataclass(frozen=True)
class Count:
    """A parameter that is `factor` times a binomial probability, or without `trials` a Poisson mean.

    Both have Jeffreys' prior.
    """

    events: float
    trials: float | None
    factor: float

    @property
    def estimate(self) -> float:
        """By maximum likelihood."""
        return self.factor * self.events / (self.trials or 1)

    @property
    def tally(self) -> tuple[float, float | None]:
        """Parameters with the same tally are multiples of each other."""
        return self.events, self.trials

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        """From the posterior of the probability or mean, without the `factor`."""
        if self.trials is None:
            return rng.gamma(self.events + 0.5, size=size)
        return rng.beta(self.events + 0.5, self.trials - self.events + 0.5, size)

    def log_prior(self, value: np.ndarray) -> np.ndarray:
        """Of the parameter, up to a constant."""
        return -0.5 * np.log(value if self.trials is None else value * (1 - value / self.factor))

    @property
    def deviation(self) -> float:
        """The standard error of the log mean, or of the logit. A share of 1 has none, and gets a dummy."""
        misses = 1.0 if self.trials is None else 1 - self.events / self.trials
        return float(1 / np.sqrt(self.events * (misses or 1)))

    def near_peak(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parameter and its log-likelihood ratio, `step` from the peak in that log or logit."""
        if self.trials is None:
            return self.estimate * np.exp(step), self.events * (step - np.expm1(step))
        if self.events == self.trials:
            return np.full_like(step, self.estimate), -self.events * step**2 / 2
        log_total = np.log1p(self.events / self.trials * np.expm1(step))
        return self.estimate * np.exp(step - log_total), self.events * step - self.trials * log_total


def counts_of(observations: Observations, power: float = 1.0) -> dict[str, Count]:
    """For peaks: `zeta`, the chance that one observation passes the threshold, and `rate`, the peaks a year.

    A formula for the rate takes the place of both, but for the share of irregular events that are large.
    """
    if observations.kind != "peaks":
        return {}
    modelled, size = "rate" in observations.spec.formulas, power * observations.peaks.series_size
    counts = {}
    if observations.peaks.irregular or not modelled:
        counts["zeta"] = Count(power * observations.peaks.exceedances, size, 1.0)
    if observations.scheme.years is not None and not modelled:
        trials = None if observations.peaks.irregular else size
        counts["rate"] = Count(
            power * len(observations.values), trials, (trials or 1) / observations.scheme.years / power
        )
    return counts


def poisson_regression(basis: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The coefficients of the log rate over its mean. A slight ridge penalty keeps them finite."""
    slopes, ridge = np.zeros(basis.shape[1]), 0.01 * np.eye(basis.shape[1])
    for _ in range(50):
        expected = exposure * counts.sum() / exposure.sum() * np.exp(basis @ slopes)
        information = (basis.T * expected) @ basis + ridge
        step = np.linalg.solve(information, basis.T @ (counts - expected) - ridge @ slopes)
        if np.abs(step).max() < 1e-6:
            break
        slopes += step / max(1, np.abs(step).max())
    return slopes
