"""The data as a model keeps them, and the checks that the models share."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_vector, missing_note, plural, tail_sign
from evtbayes.errors import DataError
from evtbayes.records.columns import holds_years
from evtbayes.records.timeline import decimal_years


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
    yearly: bool = True  # unless the blocks were cut by length
    when: np.ndarray | None = None  # the year of each value or block, with its fraction; for plots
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
    def period_unit(self) -> str:
        """What return periods count."""
        if self.lower is not None:
            return "value"
        if self.threshold is not None:
            return "observation" if self.years is None else "year"
        return "sample" if len(self.values) == 1 else "year" if self.yearly else "block"

    @property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.values)) if self.row is None else self.row

    @property
    def exact(self) -> np.ndarray:
        return np.ones(len(self.values), dtype=bool) if self.censored is None else ~self.censored


def index_of(x: Any) -> pd.Index | None:
    """The labels along the first axis of a pandas or xarray object."""
    if isinstance(x, pd.Series | pd.DataFrame):
        return x.index
    return next((x.get_index(dim) for dim in getattr(x, "dims", ())), None)


def years_at(index: pd.Index | None, rows: np.ndarray) -> np.ndarray | None:
    """The years of those rows, if the index holds dates or is a named column of years."""
    if index is None:
        return None
    index = index[rows].asfreq("h", "start") if isinstance(index, pd.PeriodIndex) else index[rows]
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        index = decimal_years(index, index.hour)
    elif index.name is None or not holds_years(index.to_series()):
        return None
    return None if index.hasnans else index.to_numpy(float, copy=True)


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
        "yearly": getattr(index_of(x), "name", None) != "block",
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
    ours, theirs = index_of(x), index_of(other)
    if ours is None or theirs is None:
        return
    if isinstance(other, pd.DataFrame) and ours.name is not None and list(other).count(ours.name) == 1:
        theirs = pd.Index(other[ours.name])
    if ours.inferred_type != theirs.inferred_type or ours.equals(theirs):
        return
    if ours.isin(theirs).all():
        raise DataError(f"{name} and the data have the same labels in another order; sort both alike.")
    if not any(index.equals(pd.RangeIndex(size)) for index in (ours, theirs)):
        raise DataError(
            f"{name} and the data have different labels (from {theirs[0]} and from {ours[0]}). "
            "Align them, or pass the values as a plain array to match them by position."
        )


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


def check_codes(values: np.ndarray) -> list[str]:
    """Zeros and strings of nines far from the other values, which usually stand for gaps."""
    coded = np.isin(values, (0, -9, -99, -99.9, -999, -999.9, -9999, -99999, 999, 9999, 99999))
    if not coded.any() or (rest := values[~coded]).size < 5:
        return []
    low, middle, high = np.quantile(rest, [0, 0.5, 1])
    apart = values[coded & ((values < low - 1.5 * (middle - low)) | (values > high + 3 * (high - middle)))]
    if not apart.size:
        return []
    return [
        f"Found {plural(apart.size, 'value')} of {apart[0]:z.10g} far from the others, "
        "and fitted as they stand. If they mark missing data, make them NaN."
    ]


def as_stored(limit: Any, x: Any) -> Any:
    """A threshold or bound, rounded as x is: 30.2 in single precision is above 30.2."""
    dtype = x.dtypes.iloc[0] if isinstance(x, pd.DataFrame) else getattr(x, "dtype", None)
    return np.float32(limit).astype(float) if str(dtype).lower() == "float32" else limit
