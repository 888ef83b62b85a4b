"""Return levels against the period."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from evtbayes.core.posterior import Posterior
from evtbayes.plots import style
from evtbayes.plots.common import Fitted, Spacing, posterior_of
from evtbayes.plots.levels_data import attribution_data, return_level_data


def return_level(
    fit: Fitted | Posterior,
    ax: Axes | None = None,
    *,
    max_period: float | None = None,
    prob: float = 0.95,
    at: Any = None,
    over: Any = None,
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
    over
        In place of `at`: the rows that make a year. Where covariates vary within a year, the default is
        the last whole year of the data.

    Returns
    -------
    Axes

    Examples
    --------
    >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
    >>> eb.plots.return_level(fit).get_xlabel()
    'Return period (years)'
    """
    fitted, observed = return_level_data(fit, max_period=max_period, prob=prob, at=at, over=over)
    ax, x, direction = style.axes_for(ax), fitted["period"], posterior_of(fit).observations.direction
    curves = _in_view(fitted, observed["period"].min())
    spacing = Spacing.of_levels(observed["level"], curves["estimate"], direction)
    style.fit_axis(ax, "x", Spacing("log"), [*x, *observed["period"]])
    needed = [*observed["level"], *observed["at_least"], *observed["at_most"], *curves["estimate"]]
    style.fit_axis(ax, "y", spacing, needed, curves[["lower", "upper", "predictive", "mle"]], reach=1)
    period, level, plain = (
        observed["period"],
        observed["level"],
        ~observed["censored"] & ~observed["censored_below"],
    )
    if (gauged := plain & ~observed["historical"]).any():
        style.points(ax, period[gauged], level[gauged], "Observed")
    past = observed[plain & observed["historical"]]
    style.events(ax, past["period"], past["level"], past["at_least"], past["at_most"])
    style.censored_points(ax, period, level, observed)
    ax.plot(x, fitted["estimate"], color=style.BLUE, linewidth=1.8, label="Posterior median")
    style.shade(ax, x, fitted, f"{style.percent(prob)} credible band")
    ax.plot(x, fitted["predictive"], color=style.VERMILION, linestyle="--", linewidth=1.5, label="Predictive")
    if fitted["mle"].notna().any():
        ax.plot(x, fitted["mle"], color=style.ink(), linestyle=":", linewidth=1.3, label="Maximum likelihood")
    found, corner = fitted.attrs, _free_corner(ax, fitted, spacing, direction)
    notes = [*found["notes"], *style.overflow(ax, curves)]
    return style.finish(ax, "Return levels", found["period"], found["quantity"], notes, corner)


def _in_view(fitted: pd.DataFrame, shortest: float = np.nan) -> pd.DataFrame:
    """Near a period of 1 the curve plunges to the end of the law, which would only take up room."""
    x = fitted["period"]
    return fitted[(x >= np.fmin(shortest, 2)) | (x == x.max())]


def _free_corner(ax: Axes, fitted: pd.DataFrame, spacing: Spacing, direction: int) -> str:
    """Beyond the start of the curve, unless the curve gets there early; then short of its end."""
    middle = fitted.iloc[np.searchsorted(fitted["period"], np.sqrt(np.prod(ax.get_xlim()))) - 1]
    low, high, level = spacing.forward([*ax.get_ylim(), middle["estimate"]])
    side = "upper" if level - low < high - level else "lower"
    return f"{side} {'left' if (side == 'upper') == (direction > 0) else 'right'}"


def attribution(
    fit: Fitted | Posterior,
    level: float,
    at: Any,
    against: Any,
    ax: Axes | None = None,
    *,
    max_period: float | None = None,
    prob: float = 0.95,
) -> Axes:
    """The return-level curves under two sets of covariates, and an event's return period under each.

    Parameters
    ----------
    level, at, against
        As for `Fit.attribution`. Covariates that `against` does not name keep their values under `at`.
    fit, ax, max_period, prob
        As for `return_level`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> fit = eb.BlockMaxima(eb.datasets.venice().set_index("year")["r1"], mu="1 + year").fit(random_seed=1)
    >>> ax = eb.plots.attribution(fit, 150, at={"year": 1981}, against={"year": 1931})
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['At year = 1981', 'Against year = 1931', 'The event, 150']
    """
    fitted, event = attribution_data(fit, level, at, against, max_period=max_period, prob=prob)
    ax, found, curves, level = style.axes_for(ax), fitted.attrs, _in_view(fitted), event["level"][0]
    spacing = Spacing.of([*curves["estimate"], level], reach=25)
    style.fit_axis(ax, "x", Spacing("log"), fitted["period"])
    style.fit_axis(ax, "y", spacing, [*curves["estimate"], level], curves[["lower", "upper"]], reach=0.7)
    notes, longest = style.overflow(ax, curves, "A band"), ax.get_xlim()[1]
    for (_, row), (colour, dashes) in zip(event.iterrows(), style.SERIES[1::-1], strict=True):
        curve = fitted[fitted["case"] == row["case"]]
        label = style.wrapped(f"{row['case'].capitalize()} {found['cases'][row['case']]}", 5, 10, 1)
        ax.plot(
            curve["period"], curve["estimate"], color=colour, linestyle=dashes, linewidth=1.8, label=label
        )
        style.shade(ax, curve["period"], curve, None, colour, 0.17)
        if row["period"] <= longest:
            style.points(ax, [row["period"]], [level], color=colour, markersize=8, alpha=1, zorder=5)
        else:
            notes.append(f"{label}, the event's median period is beyond the plot, or it cannot occur.")
    ax.axhline(level, color=style.ink(), linewidth=1, label=f"The event, {level:z,.8g}")
    title = f"Return levels and the event, with {style.percent(prob)} credible bands"
    return style.finish(ax, title, found["period"], found["quantity"], notes, "above")
