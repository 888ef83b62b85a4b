"""From `censored=`, `censor_below=` and `rounding=` to the interval that each value lies in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from evtbayes import classical
from evtbayes.checks import as_floats, as_number, hair, one_of, plural
from evtbayes.core.rounding import boundary_above, boundary_below, grid_slack
from evtbayes.errors import DataError, Note
from evtbayes.model.inputs import as_stored, check_aligned, index_of


def step_of(values: np.ndarray) -> float | None:
    """The coarsest grid that all the values lie on, if there is one."""
    distinct = np.unique(values[~np.isnan(values)])
    gaps = np.diff(distinct)
    gaps = gaps[gaps > 1e-9 * np.abs(distinct).max()]
    for divisor in range(1, 11) if gaps.size > 1 else ():
        step = gaps.min() / divisor
        # One gap carries the noise of single precision, which long gaps multiply; so work up to those.
        for longest in (30, 1000, np.inf):
            short = gaps[gaps < longest * step]
            if np.abs(short / step - (steps := (short / step).round())).max() >= 0.01 + 0.1 * (longest == 30):
                break
            step = short.sum() / steps.sum()
        else:
            return float(f"{step:.6g}")
    return None


@dataclass(frozen=True)
class Intervals:
    """For all the values as they were given, missing ones too."""

    at_least: np.ndarray
    at_most: np.ndarray
    rounding: float | None
    censor_below: float | None
    notes: tuple[str, ...]

    def fields(self, rows: Any) -> dict[str, Any]:
        """Those of `Observations`, for the values that are fitted."""
        low, high = self.at_least[rows], self.at_most[rows]
        ends = {"at_least": low, "at_most": high} if (low < high).any() else {}
        return ends | {"rounding": self.rounding, "censor_below": self.censor_below}


def read_intervals(x: Any, values: np.ndarray, censored: Any, censor_below: Any, rounding: Any) -> Intervals:
    present, notes = ~np.isnan(values), list[str]()
    if isinstance(rounding, str):
        one_of(rounding, ("auto",), "rounding, unless a number,")
        step = step_of(values)
        notes.append(f"The values are rounded to {step:g}." if step else "Found no rounding in the values.")
    else:
        step = None if rounding is None else as_number(rounding, "rounding", positive=True)
    low, high = (values, values) if step is None else (values - step / 2, values + step / 2)

    if (above := _mask(censored, x, present) | _marked(x, "at_least", present)).any():
        least = values if step is None else _least_at_caps(values, above, step)
        low, high = np.where(above, least, low), np.where(above, np.inf, high)
    if isinstance(censor_below, str):
        one_of(censor_below, ("auto",), "censor_below, unless a number,")
        censor_below, note = _low_outlier_bound(values)
        notes.append(note)
    bounds = np.float64(-np.inf) if censor_below is None else _bounds(censor_below, x, values)
    shared = float(bounds) if bounds.ndim == 0 and np.isfinite(bounds) else None
    if (marked := _marked(x, "at_most", present)).any():
        bounds = np.where(marked, np.fmax(values, bounds), bounds)
    slack = hair(bounds) if step is None else step * grid_slack(bounds, step)
    if (below := values <= np.maximum(bounds + slack, as_stored(bounds, x))).any():
        if both := int((below & above).sum()):
            raise DataError(
                f"Found {plural(both, 'value')} censored both above and below; correct the limits."
            )
        limit = (
            bounds if step is None else boundary_above(np.where(below, bounds, 0), np.nanmin(values), step)
        )
        low, high = np.where(below, -np.inf, low), np.where(below, limit, high)
    return Intervals(low, high, step, shared, tuple(notes))


def _least_at_caps(values: np.ndarray, capped: np.ndarray, step: float) -> np.ndarray:
    """Values that are rounded up to a cap count as capped too, unless the record has such values uncapped."""
    others = values[~capped & ~np.isnan(values)]
    if not others.size:
        return values
    least = boundary_below(values, others.min(), step)
    told_apart = np.isin(least[capped], boundary_below(others, others.min(), step)).all()
    return values if told_apart else least


def _mask(censored: Any, x: Any, present: np.ndarray) -> np.ndarray:
    if censored is None:
        return np.zeros(present.shape, dtype=bool)
    if np.ndim(censored) == 1 and present.shape[0] == 1 < present.ndim:
        censored = np.asarray(censored)[None]
    mask = np.asarray(censored, dtype=object)
    if mask.ndim == present.ndim:
        check_aligned(censored, x, len(present), "censored")
    if mask.shape != present.shape or not pd.Series(mask[present]).isin([0, 1]).all():
        raise DataError("censored must hold True or False for each value, such as `losses >= limit`.")
    return np.where(present, mask, False).astype(bool)


def _marked(x: Any, key: str, present: np.ndarray) -> np.ndarray:
    """The values that their file calls "greater than" or "less than"; `records.pick` lists their labels."""
    labels, index = getattr(x, "attrs", {}).get(key), index_of(x)
    if labels is None or index is None or present.shape != index.shape:
        return np.zeros(present.shape, dtype=bool)
    return index.isin(labels) & present


def _bounds(censor_below: Any, x: Any, values: np.ndarray) -> np.ndarray:
    bounds = as_floats(censor_below, "censor_below", infinite=True)
    if bounds.ndim > 1 or (np.isnan(bounds) | (bounds == np.inf)).any():
        raise DataError('censor_below must be a number, "auto", or a bound for each row, with -inf for none.')
    if bounds.ndim:
        check_aligned(censor_below, x, len(values), "censor_below")
    return bounds.reshape(-1, *[1] * (values.ndim - 1)) if bounds.ndim else bounds


def _low_outlier_bound(values: np.ndarray) -> tuple[float | None, str]:
    if values.ndim > 1:
        raise DataError('censor_below="auto" tests one maximum a block; give TopK a number.')
    found = classical.multiple_grubbs_beck(values[~np.isnan(values)])
    test = "The multiple Grubbs-Beck test found"
    if not found.count:
        return None, f"{test} no low outliers."
    text = f"{test} {plural(found.count, 'low outlier')}, known only to be under {found.threshold:.10g}."
    # Just under the least value that is kept, also in single precision.
    return found.threshold * (1 - 1e-6), Note(text, "low_outliers")
