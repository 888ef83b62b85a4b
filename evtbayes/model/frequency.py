"""How often the threshold is passed. This is independent of by how much, and conjugate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evtbayes.model.sample import Sample


@dataclass(frozen=True)
class Count:
    """A parameter that is `factor` times a binomial probability, or without `trials` a Poisson mean.

    Both have Jeffreys' prior.
    """

    events: int
    trials: int | None
    factor: float

    @property
    def estimate(self) -> float:
        return self.factor * self.events / (self.trials or 1)

    @property
    def tally(self) -> tuple[int, int | None]:
        """Parameters with the same tally are multiples of each other."""
        return self.events, self.trials

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        if self.trials is None:
            return rng.gamma(self.events + 0.5, size=size)
        return rng.beta(self.events + 0.5, self.trials - self.events + 0.5, size)

    def observe(self, pm: Any, name: str) -> Any:
        if self.trials is None:
            unscaled = pm.Gamma(f"{name}_total", 0.5, 1e-12, initval=self.events)
            pm.Poisson(f"{name}_count", unscaled, observed=self.events)
        else:
            start = (self.events + 0.5) / (self.trials + 1)
            unscaled = pm.Beta(f"{name}_share", 0.5, 0.5, initval=start)
            pm.Binomial(f"{name}_count", self.trials, unscaled, observed=self.events)
        return unscaled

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


def counts_of(sample: Sample) -> dict[str, Count]:
    """`zeta`, the chance that one observation passes the threshold, and `rate`, the peaks a year."""
    counts = {"zeta": Count(sample.exceedances, sample.observations, 1.0)}
    if sample.years is not None:
        trials = None if sample.irregular else sample.observations
        counts["rate"] = Count(len(sample.values), trials, (trials or 1) / sample.years)
    return counts
