"""Models of the largest values of blocks."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_count, as_floats, as_vector, missing_note, one_of, plural, tail_sign
from evtbayes.core.observations import Observations
from evtbayes.core.schemes import BlockExtremes, ByBlocks, LargestOfBlocks
from evtbayes.core.tail_model import as_block_size
from evtbayes.errors import DataError, Note
from evtbayes.families import OF_BLOCKS
from evtbayes.model.base import Model, checked_density
from evtbayes.model.blocks import last_year_of, read_per_year
from evtbayes.model.formulas import Formulas, check_max_stable, read_formulas
from evtbayes.model.history import with_history
from evtbayes.model.inputs import index_of, labels_of, years_at
from evtbayes.model.intervals import read_intervals
from evtbayes.records.columns import holds_years, time_part
from evtbayes.records.meaning import is_whole, tail_of

_LABELS = re.compile(r"date|time|index|id|block|unnamed: \d+", re.IGNORECASE)


def _check_layout(y: Any, values: np.ndarray) -> None:
    """Refuse a table that has its blocks' labels among the values, or its blocks along the columns."""
    is_frame = isinstance(y, pd.DataFrame)
    across = y.columns.name if is_frame else getattr(y, "dims", [None])[-1]
    if across is not None and (time_part(across) or _LABELS.fullmatch(str(across))):
        raise DataError(f"The blocks ({across!r}) run along the columns; transpose, so that each is a row.")
    for i, name in enumerate(y.columns if is_frame else range(values.shape[1])):
        if _LABELS.fullmatch(str(name).strip()) or holds_years(pd.Series(values[:, i], name=str(name))):
            raise DataError(f"The column {name!r} labels the blocks; make it the index, or leave it out.")


def _of_blocks(
    y: Any,
    values: np.ndarray,
    present: np.ndarray,
    scheme: ByBlocks,
    formulas: Formulas,
    intervals: dict[str, Any],
    notes: Sequence[str],
    messages: Sequence[str],
) -> Observations:
    """`scheme` is as the user gave it, and `y` may say more. `present` marks the blocks with a value."""
    when, covariates = (
        years_at(index_of(y), present) if present.size > 1 else None,
        formulas.covariates(present),
    )
    attrs, labels = getattr(y, "attrs", {}) if is_whole(y) else {}, labels_of(y)
    per_year, of_time = read_per_year(y, scheme.per_year, when, bool(formulas.texts))
    if present.size == 1 and scheme.per_year is None:
        per_year, of_time = 1.0, []
        if "block" in attrs and np.ndim(y) == 1:
            text = (
                "These are the extremes of separate blocks, but TopK takes them as one sample's. Use "
                "BlockMaxima."
            )
            of_time.append(Note(text, "not_one_sample"))
    block_size = as_block_size(attrs.get("block_size") if scheme.block_size is None else scheme.block_size)
    labels["notes"] += tuple(notes)
    return Observations(
        values,
        replace(scheme, per_year=per_year, block_size=block_size),
        formulas.spec,
        warnings=(*messages, *of_time),
        covariates=covariates,
        last_year=last_year_of(covariates, when, per_year),
        when=when,
        **labels,
        **intervals,
    )


class BlockMaxima(Model):
    """One maximum (or minimum) a block, following the GEV or another family.

    Parameters
    ----------
    y
        The maxima: a list, or a NumPy, pandas or xarray column. Missing values are left out with a warning.
    family
        `"gev"`; `"gumbel"`; `"glo"` and `"gno"`, the generalised logistic and normal; `"pe3"` and `"lp3"`,
        Pearson III and log-Pearson III; `"lognormal"`; or `"normal"`. For `"lp3"` and `"lognormal"`, the
        parameters are those of log10 of the values.
    tail
        `"upper"`, or `"lower"` for minima. By default the tail that `eb.records` extracted, else the upper.
    prior
        None for the default, `"flat"`, `"flat_sigma"`, another named prior, or a dict of priors by parameter.
    data, mu, sigma, xi
        Covariates, a row for each value, and formulas such as `"1 + year"`; sigma's is for its logarithm.
        A number for `xi` fixes the shape.
    censored
        A mask of the values known only to be at least as large as given.
    block_size
        The number of independent observations in a block, for questions about one of them.
    per_year
        The number of blocks in a year, such as 12 for monthly maxima, so that return periods count years.
    scale_by
        A formula, such as `"gmst"`, by whose exponential both mu and sigma are multiplied.
    history
        Further years, as rows of `lower`, `upper` and `count`; see `eb.records.history`.
    censor_below
        Values at or below this bound, or their own, are known only to be so: dry years, or low floods that
        should not bend the fit. `"auto"` takes the bound of the multiple Grubbs-Beck test.
    rounding
        The step that the values were rounded to, or `"auto"`. Each value is then an interval.
    skew
        For Pearson III and log-Pearson III, in place of `xi`: a formula, or a number that fixes it.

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
        tail: str | None = None,
        prior: Any = None,
        data: Any = None,
        mu: str | None = None,
        sigma: str | None = None,
        xi: str | float | None = None,
        censored: Any = None,
        block_size: float | None = None,
        per_year: float | None = None,
        scale_by: str | None = None,
        history: pd.DataFrame | None = None,
        censor_below: Any = None,
        rounding: float | str | None = None,
        skew: str | float | None = None,
    ) -> None:
        values, (tail, messages) = as_vector(y), tail_of(y, tail)
        present = ~np.isnan(values)
        if missing := int((~present).sum()):
            messages.append(missing_note(missing))
        known = read_intervals(y, values, censored, censor_below, rounding)
        one_of(family, OF_BLOCKS, "family")
        formulas = read_formulas(
            y, data, present.size, family, tail, mu=mu, sigma=sigma, xi=xi, skew=skew, scale_by=scale_by
        )
        scheme = BlockExtremes(per_year=per_year, block_size=block_size)
        observations = _of_blocks(
            y, values[present], present, scheme, formulas, known.fields(present), known.notes, messages
        )
        super().__init__(
            checked_density(observations if history is None else with_history(observations, history), prior)
        )


class TopK(Model):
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
    tail, prior, data, mu, sigma, xi, per_year, scale_by, censored, censor_below, rounding
        As for `BlockMaxima`. `data` has a row for each block, and `censored` is shaped like `y`.

    Examples
    --------
    >>> fit = eb.TopK(eb.datasets.venice().set_index("year"), k=5, mu="1 + year").fit(random_seed=1)
    >>> levels = fit.return_level(100, at={"year": 1981})
    """

    def __init__(
        self,
        y: Any,
        family: str = "gev",
        k: int | None = None,
        n: int | None = None,
        *,
        tail: str | None = None,
        prior: Any = None,
        data: Any = None,
        mu: str | None = None,
        sigma: str | None = None,
        xi: str | float | None = None,
        block_size: float | None = None,
        per_year: float | None = None,
        scale_by: str | None = None,
        censored: Any = None,
        censor_below: Any = None,
        rounding: float | str | None = None,
    ) -> None:
        values, (tail, messages) = _as_rows(y), tail_of(y, tail)
        lengths = (~np.isnan(values)).sum(axis=1)
        present, most = lengths > 0, int(lengths.max())
        k = most if k is None else as_count(k, "k")
        if k > most:
            raise DataError(f"k = {k} is too many: no row has more than {plural(most, 'value')}.")
        if n is not None and block_size is not None:
            raise DataError("n and block_size mean the same; give one of them.")
        size = as_block_size(n, "n") or as_block_size(block_size, "block_size")
        if size is not None and size < most:
            raise DataError(
                f"The size of the whole sample, n = {size:g}, is less than the {most:,} values given."
            )
        if empty := int((~present).sum()):
            messages.append(Note(f"Left out {plural(empty, 'block')} with only missing values.", "left_out"))
        known = read_intervals(y, values, censored, censor_below, rounding)
        ranked = (
            np.flatnonzero(present)[:, None],
            np.argsort(-tail_sign(tail) * values[present], kind="stable")[:, :k],
        )
        check_max_stable(family, "The k largest values")
        formulas = read_formulas(
            y, data, present.size, family, tail, mu=mu, sigma=sigma, xi=xi, scale_by=scale_by
        )
        scheme = LargestOfBlocks(per_year=per_year, block_size=size)
        observations = _of_blocks(
            y, values[ranked], present, scheme, formulas, known.fields(ranked), known.notes, messages
        )
        _check_censoring(observations)
        super().__init__(checked_density(observations, prior))


def _as_rows(y: Any) -> np.ndarray:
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
    return values


def _check_censoring(observations: Observations) -> None:
    """The likelihood needs to know which of a block's values are its last."""
    low, _ = interval = observations.spec.inner_ends(observations.interval)
    last = interval[:, np.arange(len(low)), (~np.isnan(low)).sum(axis=1) - 1, None]
    unclear = (low < last[1]) & (interval != last).any(axis=0) & (np.isinf(low) | np.isinf(last[1]))
    if unclear.any():
        raise DataError(
            f"In block {unclear.any(axis=1).argmax() + 1}, censoring leaves it open which value is the "
            "least extreme. Censor all of a block's values beyond one limit, or use a smaller k."
        )
