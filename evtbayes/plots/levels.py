"""Return levels against the period, and against a covariate."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from evtbayes.core.posterior import Posterior
from evtbayes.plots import style
from evtbayes.plots.common import Fitted, Spacing, posterior_of
from evtbayes.plots.levels_data import Periods, return_level_data, trend_data


def return_level(
    fit: Fitted | Posterior,
    ax: Axes | None = None,
    *,
    max_period: float | None = None,
    prob: float = 0.95,
    at: Any = None,
) -> Axes:
    """The return-level curve with its credible band, the predictive curve, the MLE and the observations.

    Parameters
    ----------
    fit
        A fit of any model. Without a time scale the periods count observations.
    ax
        The axes to draw on; by default those of a new figure.
    max_period
        Where the curves end; by default a round period well past the record.
    prob
        The probability of the band.
    at
        A row of covariates, to which the observations are adjusted; by default the last row of the data.
    """
    fit = posterior_of(fit)
    fitted, observed = return_level_data(fit, max_period=max_period, prob=prob, at=at)
    ax, x, censored = style.axes_for(ax), fitted["period"], observed["censored"]
    # Near a period of 1 the curve plunges to the end of the law, which would only take up room.
    curves = fitted[(x >= observed["period"].min()) | (x > 2) | (x == x.max())]
    spacing = _spacing(fit, observed["level"], curves["estimate"])
    style.fit_axis(ax, "x", Spacing("log"), [*x, *observed["period"]])
    needed, wanted = (
        [*observed["level"], *curves["estimate"]],
        curves[["lower", "upper", "predictive", "mle"]],
    )
    style.fit_axis(ax, "y", spacing, needed, wanted, reach=1)
    style.points(ax, observed["period"][~censored], observed["level"][~censored], "Observed")
    style.censored_points(ax, observed["period"][censored], observed["level"][censored])
    ax.plot(x, fitted["estimate"], color=style.BLUE, linewidth=1.8, label="Posterior median")
    style.shade(ax, x, fitted, f"{style.percent(prob)} credible band")
    ax.plot(x, fitted["predictive"], color=style.VERMILION, linestyle="--", linewidth=1.5, label="Predictive")
    if fitted["mle"].notna().any():
        ax.plot(x, fitted["mle"], color=style.ink(), linestyle=":", linewidth=1.3, label="Maximum likelihood")
    found, corner = fitted.attrs, _free_corner(ax, fitted, spacing, fit.observations.direction)
    return style.finish(ax, "Return levels", found["period"], found["quantity"], found["notes"], corner)


def _free_corner(ax: Axes, fitted: pd.DataFrame, spacing: Spacing, direction: int) -> str:
    """Beyond the start of the curve, unless the curve gets there early; then short of its end."""
    middle = fitted.iloc[np.searchsorted(fitted["period"], np.sqrt(np.prod(ax.get_xlim()))) - 1]
    low, high, level = spacing.forward([*ax.get_ylim(), middle["estimate"]])
    side = "upper" if level - low < high - level else "lower"
    return f"{side} {'left' if (side == 'upper') == (direction > 0) else 'right'}"


def _spacing(fit: Posterior, observed: pd.Series, levels: pd.Series) -> Spacing:
    """Spaced for the observations, with the farthest levels counted among them."""
    return Spacing.of([*observed, levels.min(), levels.max()], fit.observations.direction, reach=25)


def trend(
    fit: Fitted | Posterior,
    ax: Axes | None = None,
    *,
    covariate: str | None = None,
    periods: Any = None,
    prob: float = 0.95,
    at: Any = None,
) -> Axes:
    """The data against a covariate, with the return levels along it; otherwise by year, or in order.

    Parameters
    ----------
    fit, ax, prob
        As for `return_level`.
    covariate
        A number or a factor in the model's formulas; by default the one that looks like time.
    periods
        The levels to draw; by default those of 10 and 100 years.
    at
        A row that holds the other covariates fixed; by default the last row of the data.
    """
    fit = posterior_of(fit)
    fitted, observed = trend_data(fit, covariate=covariate, periods=periods, prob=prob, at=at)
    ax, found, timing = style.axes_for(ax), fitted.attrs, Periods.of(fit)
    is_factor, x = not pd.api.types.is_numeric_dtype(fitted["x"]), observed["x"]
    spacing = _spacing(fit, observed["value"], fitted["estimate"])
    style.fit_axis(
        ax, "y", spacing, [*observed["value"], *fitted["estimate"]], fitted[["lower", "upper"]], reach=1
    )
    if is_factor:
        names = pd.Index(fitted["x"].unique())
        x = pd.Series(names.get_indexer(x) + np.random.default_rng(0).uniform(-0.3, -0.05, len(x)))
        slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if len(names) > 6 else {}
        labels = [style.wrapped(name, 0, 10, 2) for name in names]
        ax.set_xticks(range(len(names)), labels, **style.LITERAL, **slant)
        ax.set_xlim(-0.6, len(names) - 0.4)
    else:
        style.fit_axis(ax, "x", Spacing(), fitted["x"])
        if fitted["x"].between(1000, 3000).all():
            ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}"))  # years take no comma
    first, censored = observed["rank"] == 1, observed["censored"]
    style.points(ax, x[first & ~censored], observed["value"][first & ~censored], "Observed")
    if not first.all():
        style.points(
            ax, x[~first], observed["value"][~first], "Other ranks", color=style.GREY, alpha=0.5, zorder=3
        )
    style.censored_points(ax, x[censored], observed["value"][censored])
    levels = list(fitted.groupby("period"))
    for i, ((period, table), (colour, dashes)) in enumerate(zip(levels, cycle(style.SERIES))):
        label = f"{timing.name(period)} level"
        if is_factor:
            places = np.arange(len(table)) + 0.3 * (i + 0.5) / len(levels)
            ax.vlines(places, table["lower"], table["upper"], color=colour)
            style.points(
                ax, places, table["estimate"], label, color=colour, marker="sDv^"[i % 4], markersize=6
            )
        else:
            ax.plot(table["x"], table["estimate"], color=colour, linestyle=dashes, linewidth=1.7, label=label)
            style.shade(ax, table["x"], table, None, colour, 0.15)
    title = f"Data and levels, with {style.percent(prob)} credible {'intervals' if is_factor else 'bands'}"
    return style.finish(ax, title, found["covariate"], found["quantity"], found["notes"], "above")
