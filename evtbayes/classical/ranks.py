"""Which order statistics enclose a quantile, and with what probability, for any continuous parent."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_count, as_probability
from evtbayes.classical.samples import as_counts
from evtbayes.errors import DataError

_ROUNDING = 1e-13


@dataclass(frozen=True)
class ExactRanks:
    """Two pairs of ranks, from the smallest value, whose mixture has exactly the confidence asked for.

    Attributes
    ----------
    wide, wide_coverage
        The conservative pair, and the probability that it encloses the quantile.
    narrow, narrow_coverage
        The pair that falls just short.
    narrow_weight
        The probability with which the randomised interval takes the narrow pair.

    Examples
    --------
    >>> round(eb.classical.exact_ranks(100, 0.5).wide_coverage, 3)
    0.954
    """

    narrow: tuple[int, int]
    wide: tuple[int, int]
    narrow_coverage: float
    wide_coverage: float
    narrow_weight: float


def min_sample_size(p: float, prob: float = 0.95) -> int:
    """The smallest sample whose extremes enclose the p-quantile with probability `prob`.

    Parameters
    ----------
    p
        The level of the quantile.
    prob
        The confidence level.

    Returns
    -------
    int

    Examples
    --------
    >>> eb.classical.min_sample_size(0.99)
    299
    """
    p, miss = as_probability(p, "p"), 1 - as_probability(prob)
    logs = math.log(p), math.log1p(-p)
    # The larger of p^n and (1 - p)^n is between half the chance of missing and all of it.
    low, high = 1, math.ceil(math.log(miss / 2) / max(logs)) + 1
    while high - low > 1:
        n = (low + high) // 2
        enough = math.exp(n * logs[0]) + math.exp(n * logs[1]) <= miss * (1 + _ROUNDING)
        low, high = (low, n) if enough else (n, high)
    return high


def exact_ranks(n: int, p: float, prob: float = 0.95, ranks: ArrayLike | None = None) -> ExactRanks:
    """The ranks of the best exact interval for a quantile: those closest together (Zieliński and Zieliński).

    Parameters
    ----------
    n
        The sample size.
    p
        The level of the quantile.
    prob
        The confidence level.
    ranks
        Your own choice: one pair that reaches `prob`, or two pairs with `prob` between their coverages.

    Returns
    -------
    ExactRanks

    Examples
    --------
    >>> eb.classical.exact_ranks(100, 0.9).wide
    (84, 96)
    """
    n, p, prob = as_count(n, "n"), as_probability(p, "p"), as_probability(prob)
    if n < (needed := min_sample_size(p, prob)):
        raise DataError(
            f"An exact {100 * prob:g}% interval for the {p:g} quantile needs at least {needed:,} values, "
            f"not {n:,}. Lower p or prob, or fit a model of the tail."
        )
    pairs = _closest(n, p, prob) if ranks is None else _as_pairs(ranks, n)
    covered = sorted((_coverage(n, p, *pair), pair) for pair in pairs)
    (low, narrow), (high, wide) = covered[0], covered[-1]
    if ranks is not None and (high < prob - _ROUNDING or (narrow != wide and low > prob)):
        found = " and ".join(f"{coverage:.4f}" for coverage, _ in covered)
        raise DataError(
            f"These ranks cover with probability {found}. Give one pair that reaches prob={prob:g}, "
            "or one on each side of it."
        )
    return ExactRanks(narrow, wide, low, high, max(high - prob, 0) / (high - low) if high > low else 0.0)


def _coverage(n: int, p: float, r: int, s: int) -> float:
    return float(scipy.special.betainc(r, n - r + 1, p) - scipy.special.betainc(s, n - s + 1, p))


def _closest(n: int, p: float, prob: float) -> list[tuple[int, int]]:
    """Grow from the binomial's mode, each time by the likelier neighbour."""
    r = s = min(max(int((n + 1) * p), 1), n - 1)
    narrow, s = (r, s), s + 1
    while _coverage(n, p, r, s) < prob - _ROUNDING and (r, s) != (1, n):
        narrow = (r, s)
        gain_below = _coverage(n, p, r - 1, r) if r > 1 else -1
        gain_above = _coverage(n, p, s, s + 1) if s < n else -1
        r, s = (r - 1, s) if gain_below >= gain_above else (r, s + 1)
    return [narrow, (r, s)]


def _as_pairs(ranks: Any, n: int) -> list[tuple[int, int]]:
    pairs = np.atleast_2d(as_counts(ranks, "each of the ranks", 1, n))
    if pairs.shape not in ((1, 2), (2, 2)) or (pairs[:, 0] >= pairs[:, 1]).any():
        raise DataError(f"ranks must be a pair (r, s) with r < s, or two such pairs, not {ranks!r}.")
    return [(int(r), int(s)) for r, s in pairs]
