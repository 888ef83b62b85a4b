"""Which tail extracted extremes belong to, also after arithmetic, which pandas lets their `attrs` survive."""

from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import tail_sign
from evtbayes.errors import Note

_KEPT = 30


def _first_column(extremes: pd.Series | pd.DataFrame) -> pd.Series:
    return extremes if isinstance(extremes, pd.Series) else extremes.iloc[:, 0]


def _some(column: pd.Series) -> pd.Series:
    return column.iloc[:: -(-len(column) // _KEPT)]


def fingerprint(extremes: pd.Series | pd.DataFrame) -> dict[str, Any]:
    """A few of the values as they were extracted, for `attrs`."""
    column = _first_column(extremes)
    some = _some(column)
    return {
        "extracted_at": [str(label) for label in some.index],
        "extracted": some.tolist(),
        "extracted_count": len(column),
    }


def _correlation(then: pd.Series, now: pd.Series) -> float:
    pairs = pd.concat([then, now], axis=1).dropna().to_numpy(float).T
    varies = pairs.shape[1] > 1 and np.isfinite(pairs).all() and np.ptp(pairs, axis=1).all()
    return float(np.corrcoef(pairs)[0, 1]) if varies else 0.0


def _was_negated(x: Any) -> bool | None:
    """None if the values have changed too much to tell."""
    if "extracted" not in x.attrs or x.ndim not in (1, 2) or not x.size:
        return False
    now = pd.to_numeric(_first_column(x.to_pandas() if hasattr(x, "dims") else x), errors="coerce")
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


def tail_of(x: Any, tail: str | None) -> tuple[str, list[str]]:
    """The tail asked for, else that which was extracted, else the upper; with a warning if the two differ."""
    extracted = getattr(x, "attrs", {}).get("tail")
    if extracted not in ("upper", "lower"):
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
