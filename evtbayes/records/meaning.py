"""Which tail extracted extremes belong to, also after arithmetic, which pandas lets their `attrs` survive."""

from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import tail_sign
from evtbayes.errors import Note

_KEPT = 30


def _first_column(extremes: pd.Series | pd.DataFrame) -> pd.Series:
    return extremes if isinstance(extremes, pd.Series) else extremes.iloc[:, 0]


def fingerprint(extremes: pd.Series | pd.DataFrame) -> dict[str, Any]:
    """A few of the values as they were extracted, for `attrs`."""
    column = _first_column(extremes)
    some = column.iloc[:: -(-len(column) // _KEPT)]
    return {
        "extracted_at": [str(label) for label in some.index],
        "extracted": some.tolist(),
        "extracted_count": len(column),
    }


def _was_negated(x: Any) -> bool:
    if not isinstance(x, pd.Series | pd.DataFrame) or "extracted" not in x.attrs or not x.size:
        return False
    now, then = (
        pd.to_numeric(_first_column(x), errors="coerce"),
        pd.Series(x.attrs["extracted"], x.attrs["extracted_at"]),
    )
    kept, negated = then.isin(now).sum(), then.isin(-now).sum()
    if max(kept, negated) == len(then) and kept != negated:
        return bool(negated > kept)
    pairs = pd.concat(
        [then.groupby(level=0).first(), now.groupby(now.index.map(str)).first()], axis=1
    ).dropna()
    if len(pairs) < 2:
        return bool(negated > kept)
    return bool(np.cov(pairs.to_numpy(float).T)[0, 1] < 0)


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
    elif _was_negated(x):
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
