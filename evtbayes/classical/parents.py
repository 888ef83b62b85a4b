"""Order statistics and norming constants of a known parent law."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_count, as_floats, one_of, tail_sign
from evtbayes.classical.samples import Values, as_probabilities, unwrap
from evtbayes.errors import DataError, FitError

# SciPy's newer distribution classes spell these differently.
_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}


def evaluate(parent: Any, method: str, argument: Any) -> Any:
    with np.errstate(all="ignore"):
        return (getattr(parent, method, None) or getattr(parent, _NEWER_NAMES[method]))(argument)


def level_at(parent: Any, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The quantile with these chances on its two sides, from whichever is the more precise."""
    return np.where(below < 0.5, evaluate(parent, "ppf", below), evaluate(parent, "isf", above))


def _check(parent: Any) -> None:
    try:
        quartiles = np.array([evaluate(parent, "ppf", p) for p in (0.25, 0.75)])
        usable = quartiles.shape == (2,) and 0 < parent.pdf(quartiles[0] + np.ptp(quartiles) * 1e-9) < np.inf
    except (AttributeError, TypeError):
        usable = False
    if not usable:
        raise DataError(
            "parent must be one continuous SciPy distribution with valid parameters, such as stats.gamma(2)."
        )


@dataclass(frozen=True)
class OrderStatistic:
    """The exact law of the `r`-th smallest of `n` independent values; made by `order_statistic`.

    Examples
    --------
    >>> from scipy import stats
    >>> eb.classical.order_statistic(stats.uniform(), 2, 3).r
    2
    """

    parent: Any
    r: int
    n: int

    def cdf(self, x: ArrayLike) -> Values:
        """The probability of a value of at most x.

        Parameters
        ----------
        x
            A number or an array.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic(stats.uniform(), 2, 3).cdf(0.1), 3)
        0.028
        """
        return unwrap(self._tail_mass(as_floats(x, "x", infinite=True), -1))

    def sf(self, x: ArrayLike) -> Values:
        """The probability of a value above x.

        Parameters
        ----------
        x
            A number or an array.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic(stats.uniform(), 2, 3).sf(0.1), 3)
        0.972
        """
        return unwrap(self._tail_mass(as_floats(x, "x", infinite=True), 1))

    def pdf(self, x: ArrayLike) -> Values:
        """The density.

        Parameters
        ----------
        x
            A number or an array.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic(stats.uniform(), 2, 3).pdf(0.5), 3)
        1.5
        """
        x, special = as_floats(x, "x", infinite=True), scipy.special
        below, above = (evaluate(self.parent, method, x) for method in ("cdf", "sf"))
        log_weight = special.xlogy(self.r - 1, below) + special.xlogy(self.n - self.r, above)
        return unwrap(self.parent.pdf(x) * np.exp(log_weight - special.betaln(self.r, self._rank(1))))

    def ppf(self, p: ArrayLike) -> Values:
        """The p-quantile.

        Parameters
        ----------
        p
            A probability or an array of them.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic(stats.uniform(), 2, 3).ppf(0.028), 3)
        0.1
        """
        p = as_probabilities(p)
        below = scipy.special.betaincinv(self.r, self._rank(1), p)
        above = scipy.special.betainccinv(self._rank(1), self.r, p)
        return unwrap(level_at(self.parent, below, above))

    def mean(self) -> float:
        """The mean: infinite if one tail is too heavy, and NaN if both are.

        Returns
        -------
        float

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic(stats.uniform(), 2, 3).mean(), 3)
        0.5
        """
        return self.ppf(0.5) + self._half_moment(1, 1) - self._half_moment(1, -1)

    def var(self) -> float:
        """The variance: infinite if a tail is too heavy.

        Returns
        -------
        float

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic(stats.uniform(), 2, 3).var(), 3)
        0.05
        """
        second = self._half_moment(2, 1) + self._half_moment(2, -1)
        return (
            second if np.isinf(second) else second - (self._half_moment(1, 1) - self._half_moment(1, -1)) ** 2
        )

    def std(self) -> float:
        """The standard deviation.

        Returns
        -------
        float

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic(stats.uniform(), 2, 3).std(), 3)
        0.224
        """
        return float(np.sqrt(self.var()))

    def expect(self, function: Callable[[float], float]) -> float:
        """The mean of function(value), such as the present value of an annuity, by quadrature.

        Parameters
        ----------
        function
            Takes one value and gives one number.

        Returns
        -------
        float

        Examples
        --------
        >>> from scipy import stats
        >>> round(eb.classical.order_statistic(stats.uniform(), 2, 3).expect(lambda x: x**2), 3)
        0.3
        """
        value, error, _, *complaint = scipy.integrate.quad(
            lambda p: function(self.ppf(min(p, 1 - 1e-16))), 0, 1, epsabs=0, epsrel=1e-8, full_output=True
        )
        size = max(abs(value), *(abs(function(level)) for level in self.ppf([0.1, 0.9])))
        # QUADPACK can extrapolate a divergent integral to a finite value with a small error.
        if not error <= 1e-6 * size or (
            any("divergent" in text for text in complaint) and abs(value) > 1e-6 * size
        ):
            raise FitError("The expectation did not converge; it may be infinite.")
        return value

    def _rank(self, side: int) -> int:
        """The rank counted from the upper (1) or the lower (-1) end."""
        return self.n - self.r + 1 if side > 0 else self.r

    def _tail_mass(self, x: np.ndarray, side: int) -> np.ndarray:
        beyond = np.clip(evaluate(self.parent, "sf" if side > 0 else "cdf", x), 0, 1)
        return scipy.special.betainc(self._rank(side), self._rank(-side), beyond)

    def _half_moment(self, order: int, side: int) -> float:
        """The mean of the distance beyond the median on one side, to the power `order`."""
        median, unit = self.ppf(0.5), float(np.ptp(self.ppf([0.25, 0.75])))

        def integrand(d: np.ndarray) -> np.ndarray:
            return order * d ** (order - 1) * self._tail_mass(median + side * unit * d, side)

        levels = [*self.ppf(0.5 + side * np.array([0, 0.3, 0.49, 0.4999])), self.parent.support()[side > 0]]
        knots, remainder = side * (np.array(levels) - median) / unit, 0.0
        if np.isinf(knots[-1]) and (alpha := self._tail_index(side)):
            if (decay := alpha * self._rank(side) - order) < 1e-6:
                return np.inf
            # A power tail can hold much of a moment beyond where sf is accurate: add that in closed form.
            far = self._far_level(side)
            knots = np.append(knots[:-2], np.geomspace(knots[-2], side * (far - median) / unit, 16))
            remainder = knots[-1] * integrand(knots[-1]) / decay
        parts = scipy.integrate.tanhsinh(integrand, knots[:-1], knots[1:], atol=1e-12, rtol=1e-11)
        total = float(parts.integral.sum() + remainder)
        if not parts.error.sum() <= 1e-5 * total:
            raise FitError("The moment did not converge: the parent's tail is too heavy, or too rough.")
        return total * unit**order

    def _far_level(self, side: int) -> float:
        quantile, mass = ("isf", "sf") if side > 0 else ("ppf", "cdf")
        for chance in (1e-30, 1e-18, min(1e-9, 1e-5 / self.n)):
            level = evaluate(self.parent, quantile, chance)
            if abs(evaluate(self.parent, mass, level) / chance - 1) < 1e-6:
                break
        return level

    def _tail_index(self, side: int) -> float | None:
        """The alpha of a parent whose density falls like x^-(1 + alpha), and None for any other."""
        low, high = evaluate(self.parent, "ppf", [0.25, 0.75])
        heights = evaluate(self.parent, "logpdf", low + side * (high - low) * np.array([1e12, 1e18, 1e24]))
        if not np.isfinite(heights).all():
            return None
        near, far = -np.diff(heights) / np.log(1e6) - 1
        return float(far) if abs(near - far) < 1e-3 * far else None


def order_statistic(parent: Any, r: int, n: int) -> OrderStatistic:
    """The exact law of the r-th smallest of n independent values: r = n is the last survivor of n lives.

    Parameters
    ----------
    parent
        A continuous SciPy distribution, such as `stats.gompertz(0.01, scale=10)`.
    r, n
        The rank from the smallest value, and the sample size.

    Returns
    -------
    OrderStatistic

    Examples
    --------
    >>> from scipy import stats
    >>> round(eb.classical.order_statistic(stats.expon(), r=2, n=2).mean(), 3)
    1.5
    """
    _check(parent)
    rank = as_count(r, "r")
    return OrderStatistic(parent, rank, as_count(n, "n", rank))


@dataclass(frozen=True)
class Norming:
    """The constants with which (extreme - `loc`) / `scale` tends to its standard limit.

    Examples
    --------
    >>> from scipy import stats
    >>> round(eb.classical.norming_constants(stats.expon(), 100, "gumbel").scale, 3)
    1.0
    """

    loc: float
    scale: float


def norming_constants(parent: Any, n: int, domain: str, tail: str = "upper") -> Norming:
    """Norming constants of the extreme of n values, with x the level that one in n passes.

    Parameters
    ----------
    parent
        A continuous SciPy distribution.
    n
        The sample size.
    domain
        The parent's domain of attraction. `"gumbel"`: x and 1 / (n f(x)), for the limit exp(-exp(-z)).
        `"frechet"`: 0 and x, for exp(-z^-alpha). `"weibull"`: the end point and its distance from x, for
        exp(-(-z)^alpha).
    tail
        `"lower"` for the minimum, whose limit is the mirror image.

    Returns
    -------
    Norming

    Examples
    --------
    >>> from scipy import stats
    >>> round(eb.classical.norming_constants(stats.norm(), 365, "gumbel").loc, 3)
    2.777
    """
    _check(parent)
    one_of(domain, ("gumbel", "frechet", "weibull"), "domain")
    n, sign = as_count(n, "n", 2), tail_sign(tail)
    level, end = (
        float(evaluate(parent, "isf" if sign > 0 else "ppf", 1 / n)),
        float(parent.support()[sign > 0]),
    )
    if domain == "gumbel":
        return Norming(level, 1 / (n * float(parent.pdf(level))))
    if (domain == "weibull") != np.isfinite(end):
        raise DataError(
            f"The parent's {tail} tail ends at {end:g}, so its domain is not {domain!r}; pick another."
        )
    if domain == "weibull":
        return Norming(end, sign * (end - level))
    if sign * level <= 0:
        raise DataError(
            f"At n = {n:,} the Fréchet scale would not be positive; raise n, or shift the parent."
        )
    return Norming(0.0, sign * level)
