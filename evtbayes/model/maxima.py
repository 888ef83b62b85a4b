"""Models of the largest values of blocks."""

import re
from typing import Any

import numpy as np
import pandas as pd

from evtbayes import classical
from evtbayes.checks import as_count, as_floats, as_number, one_of, plural, tail_sign
from evtbayes.classical.pwm import gev_pwm, gumbel_pwm
from evtbayes.errors import DataError
from evtbayes.inference.likelihood import Terms
from evtbayes.model.base import Model, ParametersAt
from evtbayes.model.covariates import read_covariates
from evtbayes.model.sample import Sample, as_censored, index_of, labels_of, present_values, years_at
from evtbayes.records.columns import holds_years, time_part
from evtbayes.results.law import Law, Lens

_FAMILIES = ("gev", "gumbel")
_LABELS = re.compile(r"date|time|index|id|block|unnamed: \d+", re.IGNORECASE)


def units_of_blocks(inner: np.ndarray, blocks: float) -> tuple[float, float]:
    """The level passed about every second block, and its height above that passed thrice a block."""
    descending = -np.sort(-inner[~np.isnan(inner)])
    centre, low = (descending[min(int(rate * max(blocks, 1)), descending.size - 1)] for rate in (0.5, 3))
    return centre, centre - low or descending[0] - descending[-1]


def _as_block_size(size: Any, name: str) -> float | None:
    if size is not None and as_number(size, name) < 1:
        raise DataError(f"{name} is the number of observations behind each block, at least 1; got {size!r}.")
    return None if size is None else float(size)


def _check_layout(y: Any, values: np.ndarray) -> None:
    """Refuse a table that has its blocks' labels among the values, or its blocks along the columns."""
    is_frame = isinstance(y, pd.DataFrame)
    across = y.columns.name if is_frame else getattr(y, "dims", [None])[-1]
    if across is not None and (time_part(across) or _LABELS.fullmatch(str(across))):
        raise DataError(f"The blocks ({across!r}) run along the columns; transpose, so that each is a row.")
    for i, name in enumerate(y.columns if is_frame else range(values.shape[1])):
        if _LABELS.fullmatch(str(name).strip()) or holds_years(pd.Series(values[:, i], name=str(name))):
            raise DataError(f"The column {name!r} labels the blocks; make it the index, or leave it out.")


class _Blocks(Model):
    def _standard_units(self, inner: np.ndarray) -> tuple[float, float]:
        return units_of_blocks(inner, len(inner))

    def _closed_form(self, standard: np.ndarray) -> tuple[float, float, float]:
        found = (gev_pwm if self._sample.family == "gev" else gumbel_pwm)(standard)
        return found.mu, found.sigma, found.xi

    def _lens(self, per: str, block_size: float | None = None) -> Lens:
        if per == "year":
            return Lens("any")
        sign = self._sample.direction
        edge = sign * np.nanmin(sign * self.values)
        if per == "count":
            return Lens("count", edge=edge)
        size = _as_block_size(block_size, "block_size") or self._sample.block_size
        if size is None:
            raise DataError(
                "This is a question about single observations, and the model has seen only the extremes. "
                "Give block_size= (n= for one sample): the number of independent observations behind them."
            )
        if len(self.values) == 1:
            # Weissman's approximation, under which his exact intervals are the credible ones.
            highest = 0.5 if size > 2 * self.values.size else 1.0
            return Lens("count", 1 / size, highest=highest, edge=edge, floor=-np.log(size), single=True)
        return Lens("any", 1 / size, highest=0.5 if size > 1 else 1.0, edge=edge if size > 1 else None)


class BlockMaxima(_Blocks):
    """One maximum (or minimum) a block, following the GEV.

    Parameters
    ----------
    y
        The maxima: a list, or a NumPy, pandas or xarray column. Missing values are left out with a warning.
    family
        `"gev"`, or `"gumbel"` for xi = 0.
    tail
        `"lower"` for minima.
    prior
        None for the default, `"flat"`, another named prior, or a dict of priors by parameter.
    data, mu, sigma, xi
        Covariates, a row for each value, and formulas such as `"1 + year"`; sigma's is for its logarithm.
    censored
        A mask of the values known only to be at least as large as given.
    block_size
        The number of independent observations in a block, for questions about one of them.

    Examples
    --------
    >>> import evtbayes as eb
    >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
    >>> levels = fit.return_level([10, 100])
    """

    def __init__(
        self,
        y: Any,
        family: str = "gev",
        *,
        tail: str = "upper",
        prior: Any = None,
        data: Any = None,
        mu: str | None = None,
        sigma: str | None = None,
        xi: str | None = None,
        censored: Any = None,
        block_size: float | None = None,
    ) -> None:
        values, present, left_out = present_values(y)
        mask = as_censored(censored, y, present)
        sample = Sample(
            values[present],
            one_of(family, _FAMILIES, "family"),
            tail,
            warnings=left_out,
            censored=None if mask is None else mask[present],
            block_size=_as_block_size(block_size, "block_size"),
            when=years_at(index_of(y), present),
            **labels_of(y),
            **read_covariates(y, data, values.size, present, mu=mu, sigma=sigma, xi=xi),
        )
        self._build(sample, prior)

    def _title(self) -> str:
        kind = "maxima" if self._sample.direction > 0 else "minima"
        return f"{self._parameters.family.label} for {self.values.size:,} block {kind}"

    def _terms(self) -> list[Terms]:
        standard, rows, exact = (
            self._parameters.standardise(self.values),
            self._sample.rows,
            self._sample.exact,
        )
        sign = self._parameters.sign
        beyond = (standard[~exact], sign * np.inf)[::sign]
        return [
            Terms.of("last_point", standard[exact], row=rows[exact]),
            Terms.of("gev_window", *beyond, row=rows[~exact]),
        ]

    def _observe(self, parameters_at: ParametersAt) -> None:
        from evtbayes.distributions import GEV
        from evtbayes.model.graph import observe

        observe(self, GEV, self._parameters.sign * self.values, **parameters_at(self._sample.rows))

    def _simulate(self, law: Law, rng: np.random.Generator, count: int) -> np.ndarray:
        return law.value(rng.gumbel(size=(self.values.size, count)))


class TopK(_Blocks):
    """The k largest (or smallest) values of each block, or of one sample.

    The parameters are those of the GEV of a block's maximum.

    Parameters
    ----------
    y
        Two dimensions: a row for each block, in any order within it, padded with NaN.
        One dimension: the largest values of one sample.
    family
        `"gev"`, or `"gumbel"` for xi = 0, which for one sample is Weissman's model.
    k
        How many of each row's values to use; by default all.
    n, block_size
        Two names for the size of the sample or block, for questions about single observations.
    tail, prior, data, mu, sigma, xi
        As for `BlockMaxima`; `data` has a row for each block.
    """

    def __init__(
        self,
        y: Any,
        family: str = "gev",
        k: int | None = None,
        n: int | None = None,
        *,
        tail: str = "upper",
        prior: Any = None,
        data: Any = None,
        mu: str | None = None,
        sigma: str | None = None,
        xi: str | None = None,
        block_size: float | None = None,
    ) -> None:
        values = self._ranked(y, tail_sign(tail))
        lengths = (~np.isnan(values)).sum(axis=1)
        present, most = lengths > 0, int(lengths.max())
        k = most if k is None else as_count(k, "k")
        if k > most:
            raise DataError(f"k = {k} is too many: no row has more than {plural(most, 'value')}.")
        if n is not None and block_size is not None:
            raise DataError("n and block_size mean the same; give one of them.")
        size = _as_block_size(n, "n") or _as_block_size(block_size, "block_size")
        if size is not None and size < most:
            raise DataError(
                f"The size of the whole sample, n = {size:g}, is less than the {most:,} values given."
            )
        empty = int((~present).sum())
        sample = Sample(
            values[present, :k],
            one_of(family, _FAMILIES, "family"),
            tail,
            warnings=(f"Left out {plural(empty, 'block')} with only missing values.",) if empty else (),
            block_size=size,
            when=years_at(index_of(y), present) if len(values) > 1 else None,
            **labels_of(y),
            **read_covariates(y, data, len(values), present, mu=mu, sigma=sigma, xi=xi),
        )
        self._build(sample, prior)

    @staticmethod
    def _ranked(y: Any, sign: int) -> np.ndarray:
        if isinstance(y, list | tuple) and y and all(np.ndim(row) == 1 for row in y):
            rows = [as_floats(row) for row in y]
            width = max(map(len, rows))
            y = [np.pad(row, (0, width - row.size), constant_values=np.nan) for row in rows]
        values = np.atleast_2d(as_floats(y))
        if values.ndim > 2:
            raise DataError(f"Expected blocks by ranks, or one sample, not shape {values.shape}.")
        if np.isnan(values).all():
            raise DataError("No data: the values are empty or all missing.")
        if len(values) > 1:
            _check_layout(y, values)
        return -sign * np.sort(-sign * values, axis=1)

    def _title(self) -> str:
        blocks, k = self.values.shape
        kind = "largest" if self._sample.direction > 0 else "smallest"
        source = "one sample" if blocks == 1 else f"each of {blocks:,} blocks"
        return f"{self._parameters.family.label} for the {k:,} {kind} values of {source}"

    def _fewest(self, parameters: int) -> int:
        # Weissman's exact theory starts at k = 2.
        return 2 if parameters == 2 and len(self.values) == 1 else parameters + 1

    def _terms(self) -> list[Terms]:
        standard = self._parameters.standardise(self.values)
        rows, ranks = np.nonzero(~np.isnan(standard))
        last = np.append(rows[1:] != rows[:-1], True)
        values = standard[rows, ranks]
        return [
            Terms.of("last_point", values[last], row=rows[last]),
            Terms.of("point", values[~last], row=rows[~last]),
        ]

    def _closed_form(self, standard: np.ndarray) -> tuple[float, float, float]:
        if len(standard) >= 10 or standard.shape[1] == 1:
            return super()._closed_form(standard[:, 0])
        # Pooled, the blocks are one longer block.
        pooled = classical.weissman(standard[~np.isnan(standard)])
        return float(pooled.loc - pooled.scale * np.log(len(standard))), float(pooled.scale), 0.0

    def _observe(self, parameters_at: ParametersAt) -> None:
        from evtbayes.distributions import KLargest
        from evtbayes.model.graph import observe

        values = self._parameters.sign * self.values
        observe(self, KLargest, values, k=values.shape[1], **parameters_at(self._sample.rows))

    def _simulate(self, law: Law, rng: np.random.Generator, count: int) -> np.ndarray:
        arrivals = rng.standard_exponential((*self.values.shape[::-1], count)).cumsum(axis=0)
        return np.where(np.isnan(self.values)[..., None], np.nan, law.value(-np.log(arrivals)).swapaxes(0, 1))
