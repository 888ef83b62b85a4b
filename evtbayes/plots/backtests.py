"""The scores of a backtest."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from evtbayes.answers.periods import rows_of_period
from evtbayes.errors import DataError
from evtbayes.plots import style


def conditions(table: pd.DataFrame) -> str:
    """What was tested, in a sentence."""
    train, stations, years = (table.attrs[name] for name in ("train", "stations", "test_years"))
    if table.attrs["split"] == "forward":
        return f"{stations:,} stations, each fitted to its first {train} years and tested on {years} later."
    return f"{stations:,} stations, each fitted to {train} shuffled years and tested on {years} others."


def backtest_scores(table: pd.DataFrame, ax: Axes | None = None, *, period: float | None = None) -> Axes:
    """Each method's loss against how often its level was passed. The best is low, and on the line.

    Parameters
    ----------
    table
        From `eb.backtest`, which holds this plot's numbers.
    ax
        The axes to draw on; by default those of a new figure.
    period
        One of the table's; by default the longest.

    Returns
    -------
    Axes

    Examples
    --------
    >>> maxima = pd.DataFrame(np.random.default_rng(1).gumbel(50, 10, (80, 10)))
    >>> ax = eb.plots.backtest_scores(eb.backtest(maxima, ["gev", "mle"], periods=20))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['gev', 'mle']
    """
    if (
        not isinstance(table, pd.DataFrame)
        or table.index.names != ["method", "period"]
        or "split" not in table.attrs
    ):
        raise DataError("Give the table of eb.backtest, as it came.")
    period, rows = rows_of_period(table, period, "backtest")
    ax = style.axes_for(ax)
    ax.axvline(1, color=style.ink(), linewidth=0.8)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    looks = zip(
        cycle([style.BLUE, style.VERMILION, style.GREEN, style.ink()]), cycle("osD^vPX"), strict=False
    )
    for (method, row), (colour, marker) in zip(rows[rows["values"] > 0].iterrows(), looks, strict=False):
        x, y = row["ratio"], 100 * row["loss_change"]
        x_error, y_error = 2 * np.nan_to_num([row["ratio_se"], 100 * row["loss_change_se"]])
        ax.errorbar(x, y, xerr=x_error, yerr=y_error, fmt="none", color=colour, linewidth=1, alpha=0.45)
        style.points(
            ax, [x], [y], str(method).lstrip("_"), color=colour, marker=marker, markersize=7, alpha=1
        )
    ax.set_xlim(left=0)
    return style.finish(
        ax,
        f"The {period:,.12g}-year level, out of sample",
        "Observed over expected passes",
        f"Change of loss from {rows.index[0]} (%)",
        [conditions(table), "Bars are two standard errors each way."],
    )
