"""Posterior predictive checks, and the prior against the posterior."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from evtbayes.core.posterior import Posterior
from evtbayes.plots import style
from evtbayes.plots.beliefs_data import Statistic, predictive_check_data, prior_posterior_data
from evtbayes.plots.common import Fitted, Spacing


def predictive_check(
    fit: Fitted | Posterior, ax: Axes | None = None, *, statistic: Statistic = "extreme"
) -> Axes:
    """A statistic of the data among those of data sets simulated from the posterior.

    A share of larger replicates near 0% or 100% is a feature of the data that the model misses.

    Parameters
    ----------
    fit, ax
        As for `return_level`.
    statistic
        `"extreme"`, `"median"`, `"iqr"`, or a function from an array like `fit.model.values` to a number.

    Returns
    -------
    Axes

    Examples
    --------
    >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
    >>> eb.plots.predictive_check(fit, statistic="median").get_xlabel()
    'sea_level, median'
    """
    table = predictive_check_data(fit, statistic=statistic)
    ax, found, observed = style.axes_for(ax), table.attrs, table["observed"].median()
    replicates = np.sort(table["replicate"][np.isfinite(table["replicate"])])
    trimmed = replicates[replicates.size // 200 : replicates.size - replicates.size // 200]
    spacing = Spacing.of([*trimmed, observed], reach=10)
    style.fit_axis(ax, "x", spacing, [*trimmed, observed])
    edges = spacing.grid(*ax.get_xlim(), 36)
    shares = {name: 100 * np.histogram(column, edges)[0] / len(table) for name, column in table.items()}
    style.view(ax, "y", Spacing(), 0, 1.05 * shares["replicate"].max())
    ax.stairs(shares["replicate"], edges, fill=True, color=style.BLUE, alpha=0.4, label="Simulated")
    if table["observed"].nunique() > 1:
        ax.axvspan(*table["observed"].quantile([0.025, 0.975]), color=style.ink(), alpha=0.1, linewidth=0)
    ax.axvline(observed, color=style.ink(), linewidth=1.6, label="Observed")
    title = f"{found['p_value']:.0%} of replicates are larger"
    return style.finish(ax, title, found["quantity"], "Replicates (%)", found["notes"], "above")


def prior_posterior(fit: Fitted | Posterior, ax: Axes | None = None, *, parameter: str | None = None) -> Axes:
    """One parameter's prior and posterior densities: the more alike, the less the data have said.

    Parameters
    ----------
    fit, ax
        As for `return_level`.
    parameter
        Its name; by default `xi`, or without one the model's last parameter.

    Returns
    -------
    Axes

    Examples
    --------
    >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
    >>> eb.plots.prior_posterior(fit).get_xlabel()
    'xi'
    """
    table = prior_posterior_data(fit, parameter=parameter)
    ax, x, found = style.axes_for(ax), table["value"], table.attrs
    style.view(ax, "x", Spacing(), x.min(), x.max())
    peak = table["posterior"].max()
    style.view(ax, "y", Spacing(), 0, 1.05 * np.fmax(peak, np.minimum(table["prior"].max(), 3 * peak)))
    ax.plot(x, table["posterior"], color=style.BLUE, linewidth=1.7, label="Posterior")
    ax.fill_between(x, table["posterior"], color=style.BLUE, alpha=0.2, linewidth=0)
    if table["prior"].notna().any():
        # A wide prior runs along the axis, which must not hide it.
        on_top: dict[str, Any] = {"zorder": 5, "clip_on": bool(table["prior"].max() > ax.get_ylim()[1])}
        ax.plot(
            x, table["prior"], color=style.VERMILION, linestyle="--", linewidth=1.6, label="Prior", **on_top
        )
    return style.finish(ax, "Prior and posterior", found["quantity"], "Density", found["notes"], "above")
