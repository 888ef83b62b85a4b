"""What extracted extremes still mean, since arithmetic leaves their `attrs` stale and joining drops them."""

from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import tail_sign
from evtbayes.errors import Note
from evtbayes.records.remembered import were_minima

_KEPT = 30


def _first_column(extremes: pd.Series | pd.DataFrame, label: Any = None) -> pd.Series:
    """Or the column with that label, if a table still has it."""
    if isinstance(extremes, pd.Series):
        return extremes
    labels = [str(each) for each in extremes.columns]
    return extremes.iloc[:, labels.index(label) if label in labels else 0]


def _some(column: pd.Series) -> pd.Series:
    return column.iloc[:: -(-len(column) // _KEPT)]


def fingerprint(extremes: pd.Series | pd.DataFrame, units: str = "") -> dict[str, Any]:
    """A few of the values as they were extracted, for `attrs`."""
    column = _first_column(extremes).dropna()
    some = _some(column)
    return {
        "extracted_at": [str(label) for label in some.index],
        "extracted": some.tolist(),
        "extracted_count": len(extremes),
        "extracted_from": str(column.name),
        "extracted_units": units,
    }


def field_fingerprint(extremes: Any) -> dict[str, Any]:
    """The like for a DataArray, in types that netCDF stores. One that Dask backs has no values yet."""
    if extremes.chunks:
        return {"extracted_graph": extremes.data.name}
    values = extremes.values[np.isfinite(extremes.values)].astype(float)
    return {"extracted_range": [values.min(), values.mean(), values.max()]} if values.size else {}


def _field_was_negated(field: Any) -> bool | None:
    if "extracted_graph" in field.attrs:
        return False if field.chunks and field.data.name == field.attrs["extracted_graph"] else None
    low, mean, high = field.attrs["extracted_range"]
    least, centre, most = (float(summary()) for summary in (field.min, field.mean, field.max))
    slack = 1e-5 * (high - low)
    kept, negated = (
        low - slack <= min(sign * least, sign * most) and max(sign * least, sign * most) <= high + slack
        for sign in (1, -1)
    )
    if kept != negated:  # any part of the field lies within its range
        return negated
    if np.ptp([abs(centre), abs(mean)]) < slack < abs(mean):  # the whole of it has its mean
        return bool(centre * mean < 0)
    return None


def _correlation(then: pd.Series, now: pd.Series) -> float:
    pairs = pd.concat([then, now], axis=1).dropna().to_numpy(float).T
    varies = pairs.shape[1] > 1 and np.isfinite(pairs).all() and np.ptp(pairs, axis=1).all()
    return float(np.corrcoef(pairs)[0, 1]) if varies else 0.0


def _was_negated(x: Any) -> bool | None:
    """None if the values have changed too much to tell."""
    if hasattr(x, "dims") and x.size and {"extracted_graph", "extracted_range"} & set(x.attrs):
        return _field_was_negated(x)
    if "extracted" not in x.attrs or x.ndim not in (1, 2) or not x.size:
        return False
    column = _first_column(x.to_pandas() if hasattr(x, "dims") else x, x.attrs.get("extracted_from"))
    now = pd.to_numeric(column, errors="coerce").dropna()
    if now.empty:
        return None
    if x.attrs.get("block_columns") and str(column.name) != x.attrs["extracted_from"]:
        # Another station of a table: the first one's values say nothing of it.
        return False if _holds_minima(x) else True if _holds_minima(-x) else None
    then = pd.Series(x.attrs["extracted"], x.attrs["extracted_at"])
    kept, negated = then.isin(now).sum(), then.isin(-now).sum()
    if max(kept, negated) == len(then) and kept != negated:
        return bool(negated > kept)
    if is_whole(x):  # the labels may have changed, but not the order
        in_place = _correlation(then.reset_index(drop=True), _some(now).reset_index(drop=True))
        if abs(in_place) > 0.99:
            return in_place < 0
    by_label = _correlation(then.groupby(level=0).first(), now.groupby(now.index.map(str)).first())
    if abs(by_label) > 0.5:
        return by_label < 0
    return None if kept == negated else bool(negated > kept)


def is_whole(x: Any) -> bool:
    """Whether no rows were dropped or merged since extraction, so that `attrs` still tell the time."""
    count = getattr(x, "attrs", {}).get("extracted_count")
    return count is None or count == len(x)


def is_as_extracted(x: Any) -> bool:
    """Whether the values still have the units that `attrs` speak of."""
    return "extracted" in getattr(x, "attrs", {}) and bool(np.isin(x.attrs["extracted"], x).any())


def units_of(x: Any) -> str:
    """Those in `attrs`, unless the values were converted since extraction and the units were left behind."""
    attrs = getattr(x, "attrs", {})
    units = str(attrs.get("units", ""))
    if not units or attrs.get("extracted_units") != units or attrs.get("block_columns"):
        return units
    then, now = np.abs(attrs["extracted"]), np.sort(np.abs(np.ravel(x).astype(float)))
    # Rounding and a choice of rows leave the values where they were.
    overlap = np.nanmin(now) <= then.max() and then.min() <= np.nanmax(now)
    moved = is_whole(x) and np.ndim(x) == 1 and abs(np.nanmedian(now) - np.median(then)) > then.std()
    return units if overlap and not moved else ""


def _holds_minima(x: Any) -> bool:
    if not isinstance(x, pd.Series | pd.DataFrame):
        return False
    known = [were_minima(column) for _, column in pd.DataFrame(x).items()]
    return any(known) and 2 * sum(known) >= len(known)


def tail_of(x: Any, tail: str | None) -> tuple[str, list[str]]:
    """The tail asked for, else that which was extracted, else the upper; with a warning if the two differ."""
    extracted = getattr(x, "attrs", {}).get("tail")
    if extracted not in ("upper", "lower"):
        if tail is None and _holds_minima(x):
            text = (
                "These values were extracted as minima, and have lost that label since, as they do when "
                "tables are joined. The lower tail is fitted; give tail='lower', since a file would not tell."
            )
            return "lower", [Note(text, "tail_conflict")]
        extracted = None
    elif (negated := _was_negated(x)) is None:
        if tail is None and extracted == "lower":
            text = (
                "The values were extracted as minima and have changed since. The lower tail is fitted; give "
                "tail='lower' to confirm that, or tail='upper' if they were negated."
            )
            return "lower", [Note(text, "tail_conflict")]
        extracted = None
    elif negated:
        extracted = "upper" if extracted == "lower" else "lower"
    chosen = (extracted or "upper") if tail is None else tail
    tail_sign(chosen)
    if extracted in (None, chosen):
        return chosen, []
    text = (
        f"The values were extracted as {'maxima' if extracted == 'upper' else 'minima'}, but the {chosen} "
        "tail is fitted, as asked. Leave tail= out to fit the tail that was extracted."
    )
    return chosen, [Note(text, "tail_conflict")]
