"""A fit's data in groups that can be checked against one law, and their plotting positions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from evtbayes.checks import plural
from evtbayes.classical.samples import as_counts
from evtbayes.core.law import Law, Named
from evtbayes.core.margins import Margin, bounds_of, margin_of
from evtbayes.core.posterior import Posterior
from evtbayes.errors import DataError
from evtbayes.plots.common import in_chunks, quantity_of, some_draws

_FEWEST_BLOCKS = 5  # with fewer, one rank has too few values to plot


class Positions(NamedTuple):
    """The probabilities below the ordered values."""

    exact: np.ndarray
    censored: np.ndarray  # what each would have as the next exact value
    size: np.ndarray  # a + b of the beta law that matches each exact position's sampling variance
    at_risk: np.ndarray


def positions(exact: np.ndarray, censored: np.ndarray, entries: np.ndarray | None = None) -> Positions:
    """Kaplan-Meier in Herd and Johnson's form, which without censoring is i / (n + 1).

    All three arguments ascend. `entries` are the values' own lower bounds, if those differ.
    """

    def at_risk(x: np.ndarray, gone: np.ndarray) -> np.ndarray:
        entered = exact.size + censored.size if entries is None else np.searchsorted(entries, x, "right")
        return entered - gone - np.searchsorted(censored, x, "left")

    risk = at_risk(exact, np.arange(exact.size))
    # The survival function at an exact value is a product of independent Beta(risk, 1) variables.
    log_survival = -np.cumsum(np.log1p(1 / risk))
    relative_variance = np.expm1(np.cumsum(np.log1p(1 / (risk * (risk + 2.0)))))
    before = np.searchsorted(exact, censored, "right")
    log_censored = np.append(0, log_survival)[before] - np.log1p(1 / at_risk(censored, before))
    size = np.expm1(-log_survival) / relative_variance - 1
    return Positions(-np.expm1(log_survival), -np.expm1(log_censored), size, risk)


@dataclass(frozen=True)
class Group:
    """Values of one `rank`; or beyond `bounds[0]`; or between two `bounds`, in the inner scale's order."""

    fit: Posterior
    values: np.ndarray
    rows: np.ndarray
    censored: np.ndarray
    rank: int = 1
    bounds: np.ndarray | None = None  # (1 or 2, values), or one column if all values share it

    @property
    def as_residuals(self) -> bool:
        """Whether each value has a law of its own, so that only residuals can be pooled."""
        return not self.fit.observations.one_law or self.own_bounds

    @property
    def own_bounds(self) -> bool:
        return self.bounds is not None and self.bounds.shape[1] > 1

    @property
    def quantity(self) -> str:
        if not self.as_residuals:
            return quantity_of(self.fit)
        mirrored = "" if self.fit.observations.direction > 0 else "mirrored "
        return f"Residual ({mirrored}{'Gumbel' if self.bounds is None else 'exponential'} scale)"

    def margin(self, law: Law) -> Margin:
        return margin_of(self.fit.observations, law, self.bounds, self.rank)

    def fitted(self, named: Named) -> Margin:
        regression = self.fit.tail.regression
        return self.margin(regression.law(named, regression.fitted(self.rows)))

    def widest(self) -> "Group":
        """The same values, as if all had the widest of their bounds."""
        if self.bounds is None:
            return self
        sign = self.fit.observations.sign
        inner = sign * self.bounds
        return replace(self, bounds=sign * np.array([[inner[0].min()], [inner[-1].max()]])[: len(inner)])

    @cached_property
    def draws(self) -> Named:
        return some_draws(self.fit, self.values.size if self.as_residuals else 1)

    def reference(self) -> Margin:
        """The law that `ordered` should follow."""
        if not self.as_residuals:
            return self.fitted(self.draws)
        return self.fitted({name: draws[..., :1] for name, draws in self.draws.items()}).standard()

    def ordered(self) -> tuple[np.ndarray, np.ndarray]:
        """The exact and the censored values, or residuals, each ascending; (values, draws or 1)."""
        if not self.as_residuals:
            return np.sort(self.values[~self.censored])[:, None], np.sort(self.values[self.censored])[:, None]
        lots = in_chunks(self.draws, self.values.size)
        total, start = sum(count for _, count in lots), 0
        masks = ~self.censored, self.censored
        exact, censored = (np.empty((mask.sum(), total)) for mask in masks)
        for named, count in lots:
            residuals = self.fitted(named).residual(self.values[:, None])
            for table, mask in zip((exact, censored), masks, strict=True):
                table[:, start : start + count] = np.sort(residuals[mask], axis=0)
            start += count
        return exact, censored

    def notes(self) -> list[str]:
        count = int(self.censored.sum())
        return [f"Kaplan-Meier allows for {plural(count, 'censored value')}."] if count else []


def is_pooled(fit: Posterior) -> bool:
    """Whether a top-k model has too few blocks to look at rank by rank."""
    values = fit.observations.values
    return values.shape[1:] > (1,) and len(values) < _FEWEST_BLOCKS


def has_ranks(fit: Posterior) -> bool:
    return fit.observations.values.shape[1:] > (1,) and not is_pooled(fit)


def groups_of(fit: Posterior, rank: Any = None, most: int = 10) -> list[Group]:
    """One group, or for top-k one a rank: those asked for, or up to `most` from the first to the last."""
    fit.need_values("This plot")
    observations = fit.observations
    values, rows = observations.values, observations.rows
    if has_ranks(fit):
        k = values.shape[1]
        usual = np.arange(1, k + 1) if k <= most else np.geomspace(1, k, most).round()
        ranks = np.unique(as_counts(usual if rank is None else rank, "rank", 1, k)).tolist()
        present = {r: np.flatnonzero(~np.isnan(values[:, r - 1])) for r in ranks}
        return [
            Group(fit, values[i, r - 1], i, observations.censored[i, r - 1], r) for r, i in present.items()
        ]
    if rank is not None:
        raise DataError(f"rank= is for a TopK model of at least {_FEWEST_BLOCKS} blocks; leave it out.")
    if is_pooled(fit):
        # Given a block's last value, the others are independent excesses over it.
        rows, ranks = np.nonzero(~np.isnan(values[:, 1:]))
        last = values[np.arange(len(values)), (~np.isnan(values)).sum(axis=1) - 1]
        return [
            Group(fit, values[rows, ranks], rows, np.zeros(rows.size, bool), 1, _shared(last[None, rows]))
        ]
    bounds = bounds_of(observations)
    return [
        Group(
            fit,
            values.ravel(),
            rows,
            observations.censored.ravel(),
            1,
            None if bounds is None else _shared(bounds),
        )
    ]


def _shared(bounds: np.ndarray) -> np.ndarray:
    return bounds[:, :1] if (bounds == bounds[:, :1]).all() else bounds
