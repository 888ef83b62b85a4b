"""Each family as SciPy has it, with none of our code."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

NEW = ("glo", "gno", "pe3", "lp3", "lognormal", "normal")
TRUE = {
    "gev": {"mu": 50, "sigma": 8, "xi": 0.1},
    "gumbel": {"mu": 50, "sigma": 8},
    "glo": {"mu": 50, "sigma": 4, "xi": 0.2},
    "gno": {"mu": 50, "sigma": 8, "xi": 0.4},
    "pe3": {"mu": 50, "sigma": 8, "skew": 0.7},
    "lp3": {"mu": 1.7, "sigma": 0.08, "skew": -0.5},
    "lognormal": {"mu": 1.7, "sigma": 0.08},
    "normal": {"mu": 50, "sigma": 8},
}


@dataclass
class Independent:
    """Of a block's extreme, by the parameters that we report for that tail."""

    family: str
    mu: float
    sigma: float
    xi: float = 0.0
    skew: float = 0.0
    tail: str = "upper"

    def __post_init__(self):
        # The standardised value, times `side`, follows `base`.
        self.side, size = (1 if self.tail == "upper" else -1), abs(self.xi)
        if self.family in ("gev", "gumbel"):
            self.base = stats.genextreme(-self.xi)
        elif self.family in ("glo", "gno"):
            self.side *= np.sign(self.xi)
            kind, shape = (stats.fisk, 1 / size) if self.family == "glo" else (stats.lognorm, size)
            self.base = kind(shape, -1 / size, 1 / size)
        else:
            self.side, self.base = 1, stats.pearson3(self.skew)
        self.of_logs = self.family in ("lp3", "lognormal")

    def _score(self, x):
        with np.errstate(divide="ignore"):
            return self.side * ((np.log10(np.maximum(x, 0)) if self.of_logs else x) - self.mu) / self.sigma

    def cdf(self, x):
        return (self.base.cdf if self.side > 0 else self.base.sf)(self._score(x))

    def sf(self, x):
        return (self.base.sf if self.side > 0 else self.base.cdf)(self._score(x))

    def pdf(self, x):
        return self.base.pdf(self._score(x)) / self.sigma / (x * np.log(10) if self.of_logs else 1)

    def ppf(self, p):
        y = self.mu + self.side * self.sigma * self.base.ppf(p if self.side > 0 else 1 - p)
        return 10**y if self.of_logs else y

    def beyond(self, x):
        """The probability of passing x in the tail of interest."""
        return self.sf(x) if self.tail == "upper" else self.cdf(x)

    def level(self, probability):
        return self.ppf(1 - probability if self.tail == "upper" else probability)


def sample(family, size=80, tail="upper", seed=1):
    return Independent(family, **TRUE[family], tail=tail).ppf(np.random.default_rng(seed).random(size))
