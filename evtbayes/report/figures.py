"""The page's figures, as SVG images inside it."""

import warnings
from base64 import b64encode
from collections.abc import Callable, Sequence
from functools import partial
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evtbayes import plots
from evtbayes.core.posterior import Posterior
from evtbayes.plots.groups import groups_of, has_ranks, is_pooled
from evtbayes.report.answer import Answer

# Text stays text: the page is smaller, and the reader's fonts cover scripts that Matplotlib's lack.
_LOOK = {
    "svg.fonttype": "none",
    "svg.hashsalt": "evtbayes",
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}
_WIDTH, _MOST_PRIORS = 8.2, 12


class Picture(NamedTuple):
    name: str
    source: str
    caption: str


def _picture(
    name: str, caption: str, panels: Sequence[Callable[[Axes], Any]], columns: int = 1, height: float = 3.9
) -> Picture:
    """Drawn without pyplot, so that no backend is chosen and no figure is left open."""
    rows = -(-len(panels) // columns)
    figure = Figure((_WIDTH, rows * height), layout="constrained")
    for place, panel in enumerate(panels, 1):
        panel(figure.add_subplot(rows, columns, place))
    buffer = BytesIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return Picture(name, "data:image/svg+xml;base64," + b64encode(buffer.getvalue()).decode(), caption)


def draw_all(fit: Posterior, answer: Answer, at: Any) -> dict[str, list[Picture]]:
    """The figures of each section of the page."""
    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        return {
            "answer": [_levels(fit, answer, at)],
            "data": [] if is_pooled(fit) else [_record(fit, answer, at)],
            "model": [_priors(fit)],
            "checks": [*_agreement(fit, answer), _replicates(fit)],
        }


def _levels(fit: Posterior, answer: Answer, at: Any) -> Picture:
    longest = answer.periods[-1] if answer.periods[-1] > answer.timing.horizon else None
    panel = partial(plots.return_level, fit, max_period=longest, prob=answer.prob, at=at)
    caption = "The band is the uncertainty of the curve, not a range for the observations."
    return _picture("Return levels", caption, [panel], height=4.1)


def _record(fit: Posterior, answer: Answer, at: Any) -> Picture:
    periods = sorted({answer.periods[0], answer.periods[-1]})
    panel = partial(plots.trend, fit, periods=periods, prob=answer.prob, at=at)
    caption = "The values that were fitted, with the estimated levels."
    return _picture("The data", caption, [panel], height=3.3)


def _priors(fit: Posterior) -> Picture:
    problem = fit.need_problem("The report")
    names = list(problem.parameters)
    caption = "Where the posterior is much narrower than the prior, the data decide the parameter."
    if problem.prior.is_flat:
        caption = "The posterior of each parameter."
    if len(names) > _MOST_PRIORS:
        caption += f" The last {_MOST_PRIORS} of {len(names)} parameters are shown."

    def panel(name: str, ax: Axes) -> None:
        plots.prior_posterior(fit, ax, parameter=name).set_title("", loc="left")
        if legend := ax.get_legend():
            legend.set_in_layout(True)

    panels = [partial(panel, name) for name in names[-_MOST_PRIORS:]]
    return _picture("Prior and posterior", caption, panels, len(names) if len(names) <= 4 else 3, 2.2)


def _agreement(fit: Posterior, answer: Answer) -> list[Picture]:
    prob, first = answer.prob, 1 if has_ranks(fit) else None
    caption = (
        "If the model is right, the points follow the diagonal, each within the dashed lines with "
        f"{answer.share} probability. A run of points outside them is a misfit."
    )
    if groups_of(fit, first)[0].as_residuals:
        caption += " The values differ in their laws, so each is first turned into a residual."
    panels: list[Callable[[Axes], Any]] = [
        partial(plot, fit, prob=prob, rank=first) for plot in (plots.qq, plots.pp)
    ]
    pictures = [_picture("QQ and PP plots", caption, panels, 2, 3.5)]
    if first:
        ranks = [group.rank for group in groups_of(fit)][1:]
        caption = "The same check for the less extreme ranks. If they fit badly, use fewer of them."
        panels = [partial(_rank_panel, fit, prob, rank) for rank in ranks]
        pictures.append(
            _picture("QQ plots by rank", caption, panels, 2 if len(ranks) in (1, 2, 4) else 3, 2.4)
        )
    caption = "The fitted law over a histogram of the data."
    return [*pictures, _picture("Density", caption, [partial(plots.density, fit, prob=prob)], height=2.9)]


def _rank_panel(fit: Posterior, prob: float, rank: int, ax: Axes) -> None:
    plots.qq(fit, ax, prob=prob, rank=rank).set(xlabel="Model", ylabel="Observed")
    ax.set_title(f"Rank {rank}", loc="left", fontsize="medium", fontweight="bold")
    if legend := ax.get_legend():
        legend.remove()


def _replicates(fit: Posterior) -> Picture:
    caption = (
        "The data among data sets simulated from the fit. A share near 0% or 100% marks a feature "
        "that the model misses."
    )
    panels = [partial(plots.predictive_check, fit, statistic=name) for name in ("extreme", "median", "iqr")]
    return _picture("Posterior predictive checks", caption, panels, 3, 2.6)
