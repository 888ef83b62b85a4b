"""Weissman's (1978) estimators from the k largest values of one sample."""

from dataclasses import dataclass, field

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_number, as_probability, one_of, tail_sign
from evtbayes.classical.intervals import Estimate
from evtbayes.classical.pivot import pivot_quantile
from evtbayes.classical.samples import (
    Values,
    as_counts,
    as_probabilities,
    as_size,
    blank,
    check_broadcast,
    descending,
    excess_sums,
    unwrap,
    warn_if_outside,
)
from evtbayes.errors import DataError


@dataclass(frozen=True)
class Domain:
    """The map from a domain of attraction to the Gumbel's, for values already turned to the upper tail."""

    name: str
    sign: int
    end: float

    @classmethod
    def checked(cls, domain: str, tail: str, endpoint: float | None) -> "Domain":
        name, sign = (
            one_of(domain, ("gumbel", "frechet", "weibull", "exponential"), "domain"),
            tail_sign(tail),
        )
        if name == "weibull" and endpoint is None:
            raise DataError("The Weibull domain needs the known end point of the tail; give endpoint=.")
        if name != "weibull" and endpoint is not None:
            raise DataError("endpoint belongs to domain='weibull'; choose that domain, or leave it out.")
        return cls(name, sign, np.inf if endpoint is None else sign * as_number(endpoint, "endpoint"))

    def to_gumbel(self, top: np.ndarray) -> np.ndarray:
        if self.name == "frechet":
            if top[-1] <= 0:
                raise DataError(
                    f"The Fréchet domain takes logarithms, and only {int((top > 0).sum()):,} of the "
                    f"{top.size:,} values used are {'positive' if self.sign > 0 else 'negative'}; lower k."
                )
            return np.log(top)
        if self.name == "weibull":
            if top[0] >= self.end:
                raise DataError(
                    f"The end point {self.sign * self.end:g} must lie beyond every value, "
                    f"and the data reach {self.sign * top[0]:g}; correct endpoint= or tail=."
                )
            return -np.log(self.end - top)
        return top

    def to_data(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            if self.name == "frechet":
                return self.sign * np.exp(y)
            return self.sign * (self.end - np.exp(-y) if self.name == "weibull" else y)

    def slope(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp({"frechet": 1, "weibull": -1}.get(self.name, 0) * y)


@dataclass(frozen=True)
class Weissman:
    """Weissman's estimates; the numbers are arrays where `k` is.

    Attributes
    ----------
    loc, scale
        Location and scale of the Gumbel law of the sample's extreme. In the Fréchet domain they belong to
        log x, and in the Weibull domain to -log(endpoint - x), so that `scale` is 1 / alpha. For the lower
        tail they belong to -log(-x) and log(x - endpoint).
    loc_se, scale_se
        Standard errors: the exact variances, at the estimated scale.
    k, n, domain, method
        As given to `weissman`.

    Examples
    --------
    >>> round(eb.classical.weissman([9, 7, 6, 4], n=1000).loc, 3)
    7.466
    """

    loc: Values
    scale: Values
    loc_se: Values
    scale_se: Values
    k: Values
    n: int
    domain: str
    method: str
    _map: Domain = field(repr=False)
    _kth: Values = field(repr=False)

    @property
    def xi(self) -> Values:
        """The shape that the domain and the scale imply.

        Examples
        --------
        >>> round(eb.classical.weissman([8, 4, 2], n=1000, domain="frechet").xi, 3)
        0.693
        """
        return {"frechet": 1, "weibull": -1}.get(self.domain, 0) * self.scale

    def quantile(self, p: ArrayLike) -> Values:
        """The level that one observation stays below with probability p (near 0 for the lower tail).

        Parameters
        ----------
        p
            A probability or an array of them.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> round(eb.classical.weissman([9, 7, 6, 4], n=1000).quantile(0.9999), 3)
        13.222
        """
        return unwrap(self._map.to_data(self._level(self._log_count(p))))

    def quantile_interval(self, p: ArrayLike, prob: float = 0.95) -> Estimate:
        """`quantile(p)` with its standard error and its exact, equal-tailed interval.

        Parameters
        ----------
        p
            A probability or an array of them.
        prob
            The confidence level.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> round(eb.classical.weissman([9, 7, 6, 4], n=1000).quantile_interval(0.9999).upper, 1)
        62.4
        """
        log_c = self._log_count(p)
        level = self._level(log_c)
        lower, upper = np.sort(self._map.to_data(self._limits(log_c, prob)), axis=0)
        se = _level_se(self.scale, self.k, self._exact_n, self.method, log_c) * self._map.slope(level)
        return Estimate(unwrap(self._map.to_data(level)), unwrap(lower), unwrap(upper), prob, unwrap(se))

    def loc_interval(self, prob: float = 0.95) -> Estimate:
        """`loc` with its exact interval, from the pivot U_k.

        Parameters
        ----------
        prob
            The confidence level.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> round(eb.classical.weissman([9, 7, 6, 4], n=1000).loc_interval().upper, 1)
        26.6
        """
        lower, upper = np.sort(self._map.sign * self._limits(0.0, prob), axis=0)
        return Estimate(self.loc, unwrap(lower), unwrap(upper), prob, self.loc_se)

    def scale_interval(self, prob: float = 0.95) -> Estimate:
        """`scale` with its exact chi-squared interval.

        Parameters
        ----------
        prob
            The confidence level.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> round(eb.classical.weissman([9, 7, 6, 4], n=1000).scale_interval().upper, 1)
        16.2
        """
        miss = (1 - as_probability(prob)) / 2
        lower, upper = (self._total / scipy.special.gammaincinv(self.k - 1, p) for p in (1 - miss, miss))
        return Estimate(self.scale, unwrap(lower), unwrap(upper), prob, self.scale_se)

    @property
    def _total(self) -> Values:
        return self.scale * _divisor(self.k, self.method)

    @property
    def _exact_n(self) -> int | None:
        return self.n if self.domain == "exponential" else None

    def _log_count(self, p: ArrayLike) -> np.ndarray:
        p = as_probabilities(p)
        check_broadcast(p=p, k=self.k)
        count = self.n * (1 - p if self._map.sign > 0 else p)
        if not self._exact_n:
            warn_if_outside(count, self.k, self.n)
        return np.log(count)

    def _level(self, log_c: Values) -> np.ndarray:
        return self._kth + self.scale * (_reach(self.k, self._exact_n, self.method) - log_c)

    def _limits(self, log_c: Values, prob: float) -> np.ndarray:
        miss = (1 - as_probability(prob)) / 2
        pivots = np.array([pivot_quantile(self.k, p, log_c, self._exact_n) for p in (1 - miss, miss)])
        return self._kth - pivots * self._total / (self.k - 1)


def weissman(
    x: ArrayLike,
    k: ArrayLike | None = None,
    n: int | None = None,
    domain: str = "gumbel",
    method: str = "mle",
    endpoint: float | None = None,
    tail: str = "upper",
) -> Weissman:
    """Estimate a tail from the k most extreme of n values, in a known domain of attraction.

    Parameters
    ----------
    x
        The sample, or just its most extreme values, in any order.
    k
        How many to use, at least 2: a number or an array. All of `x` by default.
    n
        The size of the whole sample; the length of `x` by default.
    domain
        `"gumbel"`, `"frechet"` (heavy tail) or `"weibull"` (known end point), whose results hold as n grows.
        `"exponential"` takes the parent to be a shifted exponential, and is exact at any n.
    method
        `"mle"`, or `"mvue"` for minimum variance without bias (on the log scale, where one is used).
    endpoint
        The end of the tail, in the Weibull domain.
    tail
        `"upper"` or `"lower"`.

    Returns
    -------
    Weissman

    Examples
    --------
    >>> eb.classical.weissman([9, 7, 6, 4], n=1000).scale
    2.5
    """
    mapping, method = Domain.checked(domain, tail, endpoint), one_of(method, ("mle", "mvue"), "method")
    top = descending(x, 2, mapping.sign)
    n, counts = as_size(n, top.size), as_counts(top.size if k is None else k, "k", 2, top.size)
    y = mapping.to_gumbel(top[: counts.max()])
    total = excess_sums(y)[counts - 1]
    scale = blank(total, total == 0, "the k most extreme values are all equal") / _divisor(counts, method)
    exact_n, kth = n if domain == "exponential" else None, y[counts - 1]
    return Weissman(
        loc=unwrap(mapping.sign * (kth + scale * _reach(counts, exact_n, method))),
        scale=unwrap(scale),
        loc_se=unwrap(_level_se(scale, counts, exact_n, method, 0.0)),
        scale_se=unwrap(scale * np.sqrt(counts - 1) / _divisor(counts, method)),
        k=unwrap(counts),
        n=n,
        domain=domain,
        method=method,
        _map=mapping,
        _kth=kth,
    )


def _divisor(k: Values, method: str) -> Values:
    return k if method == "mle" else k - 1


def _reach(k: Values, exact_n: int | None, method: str) -> Values:
    """The number of scales from the k-th largest value up to the location."""
    if method == "mle":
        return np.log(k)
    return scipy.special.digamma(k) + (np.log(exact_n) - scipy.special.digamma(exact_n + 1) if exact_n else 0)


def _level_se(scale: Values, k: Values, exact_n: int | None, method: str, log_c: Values) -> Values:
    kth_variance = scipy.special.zeta(2, k) - (scipy.special.zeta(2, exact_n + 1) if exact_n else 0)
    slope = (_reach(k, exact_n, method) - log_c) / _divisor(k, method)
    return scale * np.sqrt(kth_variance + (k - 1) * slope**2)
