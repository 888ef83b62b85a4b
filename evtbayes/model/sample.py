"""The data as a model keeps them, and the checks that the models share."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_vector, missing_note, plural, tail_sign
from evtbayes.errors import DataError


@dataclass(frozen=True)
class Sample:
    """Everything that a model is built from but its prior, in the user's units and sign.

    A saved fit stores these fields by name, so a new one needs a default and none may be renamed.
    """

    values: np.ndarray  # for top-k (blocks, ranks), most extreme first and padded with NaN
    family: str
    tail: str
    name: str = "value"
    units: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    censored: np.ndarray | None = None
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    formulas: dict[str, str] = field(default_factory=dict)
    covariates: pd.DataFrame | None = None
    block_size: float | None = None
    # Over a threshold only:
    threshold: float | None = None
    observations: int = 0
    exceedances: int = 0  # before declustering
    years: float | None = None
    irregular: bool = False  # events at any time, not a series sampled at steps
    # The point process also needs the time in which nothing happened, as rows of `covariates`:
    exposure: np.ndarray | None = None  # years in each row
    stretch: np.ndarray | None = None  # the stretch of the record, about a year, that holds each row
    row: np.ndarray | None = None  # of each value

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def direction(self) -> int:
        return tail_sign(self.tail)

    @property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.values)) if self.row is None else self.row

    @property
    def exact(self) -> np.ndarray:
        return np.ones(len(self.values), dtype=bool) if self.censored is None else ~self.censored


def labels_of(x: Any) -> dict[str, Any]:
    """The name, units and notes that the user's array carries, as fields of `Sample`."""
    attrs = getattr(x, "attrs", {})
    if isinstance(x, pd.DataFrame):
        name = x.columns[0] if x.shape[1] == 1 else attrs.get("name")
    else:
        name = getattr(x, "name", None)
    notes = attrs.get("notes", ())
    return {
        "name": "value" if name is None else str(name),
        "units": str(attrs.get("units", "")),
        "notes": (notes,) if isinstance(notes, str) else tuple(map(str, notes)),
    }


def present_values(x: Any) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """One column as floats, where its values are present, and a warning if some are not."""
    values = as_vector(x)
    present = ~np.isnan(values)
    missing = values.size - int(present.sum())
    return values, present, (missing_note(missing),) if missing else ()


def check_aligned(other: Any, x: Any, size: int, name: str) -> None:
    """`other` is matched to the values `x` by position: refuse what shows that to be wrong."""
    if len(other) != size:
        raise DataError(
            f"{name} has {plural(len(other), 'row')}, but the data have {size:,}; give one for each."
        )
    if isinstance(other, pd.Series | pd.DataFrame) and isinstance(x, pd.Series | pd.DataFrame):
        ours, theirs = x.index, other.index
        if ours.dtype == theirs.dtype and not ours.equals(theirs) and ours.isin(theirs).all():
            raise DataError(f"{name} and the data have the same index in another order; sort both alike.")


def as_censored(censored: Any, x: Any, present: np.ndarray) -> np.ndarray | None:
    """The mask for all rows, or None if it marks no value that is present."""
    if censored is None:
        return None
    mask = pd.Series(np.asarray(censored)) if np.ndim(censored) == 1 else None
    if mask is not None:
        check_aligned(censored, x, present.size, "censored")
    if mask is None or not mask[present].isin([0, 1]).all():
        raise DataError("censored must hold True or False for each value, such as `losses >= limit`.")
    marked = mask.where(present, 0).to_numpy(dtype=bool, copy=True)
    return marked if marked.any() else None


def check_spread(values: np.ndarray, needed: int, noun: str) -> None:
    if values.size < needed:
        raise DataError(
            f"Too few values: {plural(values.size, noun)}, where this model needs at least {needed}."
        )
    if values.min() == values.max():
        raise DataError(
            f"All {values.size:,} {noun}s are equal ({values[0]:z.10g}), so they say nothing of a tail."
        )


def check_ties(values: np.ndarray, sign: int, floor_matters: bool) -> list[str]:
    """Ties at the two ends of `sign * values`.

    With m of n values tied at the bottom, a GEV can put a spike on them: for xi above (n - m) / (m - 1)
    the spike holds unbounded posterior mass.
    """
    cautions, size = [], values.size
    bottom, top = (values.min(), values.max())[::sign]
    tied = int((values == bottom).sum())
    if floor_matters and tied > 1 and (critical := (size - tied) / (tied - 1)) < 5:
        fact = f"{tied:,} of the {size:,} values tie at {bottom:z.10g}, so the likelihood is unbounded"
        if critical < 2:
            raise DataError(
                f"{fact}. Check whether that value is a code for missing data or a detection limit, "
                "or fit the values beyond it with Peaks."
            )
        cautions.append(f"{fact} for very large xi. The fit describes the ordinary peak, below those.")
    tied = int((values == top).sum())
    if tied >= max(5, size / 10):
        cautions.append(
            f"{tied:,} of the {size:,} values tie at the extreme, {top:z.10g}. "
            "If that is the limit of a gauge or "
            "a policy, mark them with censored=: as they stand they make the tail look short."
        )
    return cautions
