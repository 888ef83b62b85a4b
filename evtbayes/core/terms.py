"""Each way of observing a value, written once: as weighted functions of the reduced variate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from evtbayes.core.observations import Observations
from evtbayes.densities.variate import Array, count_above, log_intensity
from evtbayes.densities.window import gev_log_window, gpd_log_window


def _log_count(low: Array, high: Array, xp: Any) -> Array:
    """The log of the expected number of points between two reduced variates, of which `low` is finite."""
    return gpd_log_window(np.float64(0), high - low, xp) - low


def _lowest_points(low: Array, high: Array, ties: int, xp: Any) -> Array:
    """Log-probability of at least `ties` points between two variates, and of no other above them."""
    open_below = xp.isinf(low) & (low < 0)
    inside = xp.exp(_log_count(xp.where(open_below, 0.0, low), xp.where(open_below, 1.0, high), xp))
    enough = xp.log((scipy.special if xp is np else xp).gammainc(ties, inside))
    return xp.where(open_below, 0.0, enough) - count_above(high, xp)


@dataclass(frozen=True)
class Terms:
    """Terms of one kind, with the tail of interest on top."""

    kind: str
    values: np.ndarray  # (1, terms), or (2, terms) for the ends of intervals
    weight: np.ndarray
    row: np.ndarray  # of the covariates
    unit: np.ndarray  # the independent observation that the term belongs to
    ties: int = 1

    @classmethod
    def of(
        cls, kind: str, values: np.ndarray, row: np.ndarray, unit: np.ndarray, weight: Array = 1.0
    ) -> "Terms":
        return cls(kind, np.atleast_2d(values), np.broadcast_to(weight, row.shape), row, unit)

    @property
    def is_density(self) -> bool:
        return self.kind in ("point", "last_point")

    def evaluate(self, log_sigma: Array, xi: Array, *t: Array, xp: Any = np) -> Array:
        """The terms before weighting, from the reduced variates of `values`."""
        match self.kind:
            case "point":  # a GPD excess, or a point of the process that is not the lowest of its block
                return log_intensity(t[0], log_sigma, xi)
            case "last_point":  # a block maximum, or the lowest of a block's k largest
                return log_intensity(t[0], log_sigma, xi) - xp.exp(-t[0])
            case "exposure":  # years (the weight) spent watching for points above a threshold
                return -xp.exp(-t[0])
            case "some_point":  # a point of the process, somewhere in an interval
                return _log_count(t[0], t[1], xp)
            case "last_points":  # the lowest of a block's k largest, which share an interval
                return _lowest_points(t[0], t[1], self.ties, xp)
        # Censoring with a positive weight, truncation with a negative one.
        return {"gev_window": gev_log_window, "gpd_window": gpd_log_window}[self.kind](t[0], t[1], xp)

    def merged(self, row: np.ndarray) -> "Terms":
        """The same sum with equal terms added up: records are rounded, so most of them tie."""
        order = np.lexsort((row, *self.values))
        values, row = self.values[:, order], row[order]
        differs = (values[:, 1:] != values[:, :-1]).any(axis=0) | (row[1:] != row[:-1])
        first = np.flatnonzero(np.concatenate(([True], differs)))
        weight = np.add.reduceat(self.weight[order], first)
        return replace(self, values=values[:, first], weight=weight, row=row[first], unit=self.unit[:0])


# The kinds of term for an exact value, and for one in an interval.
_KINDS = {
    "gev": ("last_point", "gev_window"),
    "gpd": ("point", "gpd_window"),
    "process": ("point", "some_point"),
}


def value_terms(
    parent: str, interval: np.ndarray, row: np.ndarray, unit: np.ndarray, window: np.ndarray | None = None
) -> list[Terms]:
    """Draws of `parent` that lie in an `interval`, and were seen only because they fell in a `window`."""
    (density, mass), exact = _KINDS[parent], interval[0] == interval[1]
    interval = interval if window is None else np.clip(interval, *window)
    return [
        Terms.of(density, interval[0, exact], row[exact], unit[exact]),
        Terms.of(mass, interval[:, ~exact], row[~exact], unit[~exact]),
        *([] if window is None else [Terms.of(mass, window, row, unit, -1.0)]),
    ]


def ranked_terms(interval: np.ndarray, row: np.ndarray) -> list[Terms]:
    """The k largest of each block, from `interval` as (2, blocks, ranks): points, and no others above."""
    present, blocks = ~np.isnan(interval[0]), np.arange(len(row))
    final = present.sum(axis=1) - 1
    last = interval[:, blocks, final]
    # Values in the last one's interval cannot be told from those that did not make the list.
    lowest = (interval == last[..., None]).all(axis=0) & (last[0] < last[1])[:, None]
    lowest[blocks, final] = True
    ties, block = lowest.sum(axis=1), np.nonzero(present & ~lowest)[0]
    alone = ties == 1
    terms = value_terms("gev", last[:, alone], row[alone], blocks[alone])
    for count in np.unique(ties[~alone]).tolist():
        tied = ties == count
        terms.append(replace(Terms.of("last_points", last[:, tied], row[tied], blocks[tied]), ties=count))
    return terms + value_terms("process", interval[:, present & ~lowest], row[block], block)


def terms_of(observations: Observations, standardise: Callable[[np.ndarray], np.ndarray]) -> list[Terms]:
    """The whole log-likelihood. `standardise` takes values on the inner scale."""
    rows, window = observations.rows, observations.window
    interval = standardise(observations.inner_ends(observations.interval))
    if observations.kind == "top_k":
        return ranked_terms(interval, rows)
    if observations.kind == "process":
        stretch, thresholds = observations.stretch, observations.inner(observations.row_thresholds)
        assert stretch is not None
        watched = Terms.of(
            "exposure", standardise(thresholds), np.arange(stretch.size), stretch, observations.exposure
        )
        return [*value_terms("process", interval, rows, stretch[rows]), watched]
    window = None if window is None else standardise(observations.inner_ends(window))
    return value_terms(observations.parent, interval, rows, np.arange(rows.size), window)
