"""What a block is: a year, a part of one, or a stretch of unknown length."""

from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_number
from evtbayes.errors import Note
from evtbayes.model.inputs import index_of
from evtbayes.records.meaning import is_whole


def read_per_year(
    y: Any, per_year: Any, when: np.ndarray | None, covariates: bool
) -> tuple[float | None, list[str]]:
    """The blocks a year, or None if periods can only count blocks; and what to warn of."""
    attrs, found = getattr(y, "attrs", {}), blocks_a_year(when, covariates)
    if "exceedances" in attrs:
        text = (
            "These are the peaks of clusters over a threshold, not the maxima of blocks, so the periods "
            "count peaks and the GEV may not fit. Use Peaks, or extract with records.block_maxima."
        )
        return None, [Note(text, "not_blocks")]
    if per_year is not None:
        given = as_number(per_year, "per_year", positive=True)
        # Blocks at the same time may be those of several stations.
        if found is None or any(
            0.5 < given / (blocks_a_year(when, pooled) or given) < 2 for pooled in (False, True)
        ):
            return given, []
        return given, [
            Note(f"per_year is {given:g}, but the dates show about {found:.3g} blocks a year.", "per_year")
        ]
    if attrs.get("block") == "block" or getattr(index_of(y), "name", None) == "block":
        return None, []
    if found is None and attrs.get("block") == "month":
        if is_whole(y):
            return 12.0, []
        text = (
            "These were monthly extremes, but rows have gone since, so the periods count blocks. Give "
            "per_year=."
        )
        return None, [Note(text, "per_year")]
    if found is None or 0.6 < found < 1.5:
        return 1.0, []
    if attrs.get("block") == "month":
        return float(round(found)), []
    advice = f"Give per_year={found:.0f}" if found > 1 else f"Give per_year={found:.2g}"
    if when is not None and np.unique(when).size < when.size:
        advice += ", or per_year=1 if these are the yearly extremes of several stations or ensemble members"
    elif found > 60:
        advice = (
            "If this is a raw series, take its maxima with records.block_maxima; otherwise give per_year="
        )
    text = (
        f"The dates show about {found:.3g} blocks a year, so the return periods count blocks, not years. "
        f"{advice}."
    )
    return None, [Note(text, "per_year")]


def blocks_a_year(when: np.ndarray | None, pooled: bool) -> float | None:
    """As the dates show it, in the years that have any. Blocks that are `pooled` count once for each time."""
    if when is None or when.size < 4:
        return None
    times = np.unique(when) if pooled else np.sort(when)
    gaps = np.diff(np.unique(times))
    if gaps.size > 2 and gaps.min() > 1.9:
        return float(1 / gaps.min())
    counts = np.unique(np.floor(times), return_counts=True)[1]
    if counts.size < 3 and gaps.size and np.median(gaps) < 0.5:
        return float(1 / np.median(gaps))
    if gaps.size and 0.06 < np.median(gaps) < 0.11 and counts.max() <= 12:
        return float(counts.max())  # months, of which a missing one is still part of its year
    # Dated annual maxima of water years fall twice in some calendar years, and not at all in others.
    return (
        1.0 if times.size < 1.5 * (np.ptp(times) + 1) and np.median(counts) < 3 else float(np.median(counts))
    )


def last_year_of(
    covariates: pd.DataFrame | None, when: np.ndarray | None, per_year: float | None
) -> pd.DataFrame | None:
    """The covariates of the last year's worth of consecutive blocks."""
    if covariates is None or per_year is None or (count := round(per_year)) < 2:
        return None
    if when is None:
        return covariates.tail(count).reset_index(drop=True)
    times, sizes = np.unique(when, return_counts=True)
    if not (times % 1).any():  # the blocks are labelled by their year alone
        return covariates[when == times[sizes >= min(count, int(sizes.max()))][-1]].reset_index(drop=True)
    whole = np.flatnonzero(times[count - 1 :] - times[: max(times.size + 1 - count, 0)] < 1 - 0.25 / count)
    inside = np.isin(when, (times[: whole[-1] + count] if whole.size else times)[-count:])
    # Stations side by side would make the year an average of them all, so the last one stands alone.
    return covariates[inside].groupby(when[inside]).last().reset_index(drop=True)
