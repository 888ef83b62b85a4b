"""The extremal index of a record with a time index."""

from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from evtbayes.errors import DataError
from evtbayes.records.blocks import as_record
from evtbayes.records.runs import as_length, clock
from evtbayes.records.timeline import sampling

if TYPE_CHECKING:
    from evtbayes.classical import ExtremalIndex


def extremal_index(
    series: Any,
    threshold: float,
    run: int | str | timedelta | None = None,
    *,
    prob: float = 0.95,
    tail: str | None = None,
) -> "ExtremalIndex":
    """`evtbayes.classical.extremal_index` for a record whose rows may be absent or out of order.

    Parameters
    ----------
    series : Series, DataArray or array_like
        The whole record, at one sampling interval.
    threshold : float
        The level that extremes exceed.
    run : int, str or timedelta, optional
        Gives the runs estimator, with the clusters of `decluster`. Without it, the intervals estimator of
        Ferro and Segers, which also suggests a `.run` in steps.
    prob : float
        The confidence level.
    tail : {"upper", "lower"}, optional
        The tail of interest. By default the tail in `series.attrs`, else the upper.

    Returns
    -------
    ExtremalIndex
        The `estimate` with its interval, the number of `clusters` and the `run`.

    Examples
    --------
    >>> pairs = np.repeat(np.random.default_rng(1).normal(size=2000), 2)
    >>> round(eb.records.extremal_index(pairs, threshold=2, run=1).estimate, 1)
    0.5
    """
    record = as_record(series, tail)
    values, steps = record.values, None if run is None else as_length(run, "run")
    if record.times is not None:
        found = sampling(record.times)
        step = float(np.median(found.spans))
        if not found.regular or (not found.weekdays and np.mean(abs(found.spans / step - 1) > 0.5) > 0.01):
            raise DataError(
                "The extremal index needs one sampling interval; resample the record, or take a part."
            )
        rows = clock(values.size, 1, record.times)[0]
        if steps is not None and not isinstance(steps, int):
            steps = int(steps.total_seconds() / step + 1e-6)
        # A gap longer than the run ends a cluster whatever its length, so it need not be laid out in full.
        rows = np.r_[0, np.minimum(np.diff(rows), (steps or 0) + 1).cumsum()].astype(int)
        values = np.full(rows[-1] + 1, np.nan)
        np.fmax.at(values, rows, record.values)
    elif steps is not None and not isinstance(steps, int):
        raise DataError("run is a time, but the data have no time index; give a number of steps.")
    from evtbayes.classical import clusters  # late, since it loads SciPy

    return clusters.extremal_index(
        record.sign * values, threshold, run=steps, prob=prob, tail=record.meaning["tail"]
    )
