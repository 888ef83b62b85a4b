"""Colours, axes and text, the same in every plot."""

import re
from collections.abc import Sequence
from textwrap import fill
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from evtbayes.errors import DataError
from evtbayes.results.plot_data.common import Ruler

# Okabe and Ito's colours, which colour-blind readers can tell apart. Lines differ in dashes too, for print.
BLUE, VERMILION, GREEN, PURPLE, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#808080"
SERIES = ((BLUE, "-"), (VERMILION, "--"), (GREEN, "-."), (PURPLE, ":"))
# Without these, a name with two dollar signs would be typeset as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MINUS, _TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"


def ink() -> Any:
    """The colour of the data, which follows the user's style."""
    return mpl.rcParams["text.color"]


def percent(prob: float) -> str:
    return f"{100 * prob:.10g}%"


def axes_for(ax: Axes | None) -> Axes:
    if ax is None:
        # Only here: pyplot picks a backend, which drawing on given axes must not do.
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(6.8, 4.6), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise DataError(f"ax must be Matplotlib axes, not a {type(ax).__name__}; give the options by name.")
    return ax


def wrapped(text: str, inches: float, size: float, lines: int) -> str:
    width = max(int(inches * 72 / (0.56 * size)), 20)
    return fill(_UNPRINTABLE.sub(" ", text), width, max_lines=lines, placeholder="…")


def _inches(ax: Axes) -> np.ndarray:
    return ax.bbox.size / ax.figure.dpi


def finish(ax: Axes, title: str, x: str, y: str, notes: Sequence[str] = (), legend: Any = "best") -> Axes:
    """Names, a light grid, the legend, and the notes under the plot."""
    (width, height), size = _inches(ax), mpl.rcParams["font.size"]
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold", **LITERAL)
    ax.set_xlabel(wrapped(x, 1.1 * width, size, 3), **LITERAL)
    ax.set_ylabel(wrapped(y, 1.15 * height, size, 3), **LITERAL)
    ax.grid(True, color=GREY, alpha=0.2, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        look = {"fontsize": "small", "framealpha": 0.8, "edgecolor": "none", "labelspacing": 0.3}
        box = ax.legend(entries.values(), entries, loc=legend, **look)
        box.set_in_layout(False)
        for text in box.get_texts():
            text.set(**LITERAL)
    if notes:
        ax.annotate(
            wrapped(" ".join(notes), 1.1 * width, 0.8 * size, 9),
            (0, 0),
            xycoords=("axes fraction", ax.xaxis.label),
            xytext=(0, -5),
            textcoords="offset points",
            va="top",
            fontsize="small",
            alpha=0.8,
            **LITERAL,
        )
    return ax


def points(ax: Axes, x: Any, y: Any, label: str | None = None, **options: Any) -> None:
    size = 4.0 if len(x) <= 200 else 2.8
    usual = {
        "marker": "o",
        "markersize": size,
        "markeredgewidth": 0,
        "color": ink(),
        "alpha": 0.8,
        "zorder": 4,
    }
    ax.plot(x, y, linestyle="none", label=label, **usual | options)


def censored_points(ax: Axes, x: Any, y: Any) -> None:
    if len(x):
        hollow = {"marker": "^", "markersize": 6, "markerfacecolor": "none", "markeredgewidth": 0.9}
        points(ax, x, y, "Censored: at least this", **hollow)


def shade(ax: Axes, x: Any, table: Any, label: str | None, colour: Any = BLUE, alpha: float = 0.2) -> None:
    """The band from the table's `lower` to its `upper`. The y axis must be framed already."""
    # Renderers overflow far outside the view, and an infinite end would leave a gap.
    ends = np.sort(ax.get_ylim())
    far = ends + np.array([-1, 1]) * (1e4 * np.ptp(ends) if ax.get_yscale() == "linear" else 1e200)
    lower, upper = (np.clip(table[end], *far) for end in ("lower", "upper"))
    ax.fill_between(x, lower, upper, color=colour, alpha=alpha, linewidth=0, label=label)


class Plain(ticker.Formatter):
    """Each tick as a whole number in its own right: an offset in the corner is easily missed."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        linear = isinstance(self.axis, Axis) and self.axis.get_scale() == "linear"
        size = np.abs(self.axis.get_view_interval()).max() if linear and self.axis else abs(x)
        if abs(x) <= 1e-13 * size:
            return "0"
        digits, power = f"{x:.12e}".split("e")
        digits = digits.rstrip("0").rstrip(".")
        if 1e-3 <= size < 1e7 or (len(digits) > 6 and 1 < size < 1e13):
            return f"{x:,.13g}".replace("-", _MINUS)
        factor = digits[:-1] if digits.lstrip("-") == "1" and not linear else digits + _TIMES
        return f"{factor}10".replace("-", _MINUS) + str(int(power)).translate(_SUPERSCRIPT)


def frame(ax: Axes, which: str, ruler: Ruler, needed: Any, wanted: Any = (), reach: float = 0.6) -> None:
    """Scale an axis to all that is `needed`, and to what is `wanted` within `reach` of that span."""
    inside, extra = (_finite(ruler, values) for values in (needed, wanted))
    low, high = (inside.min(), inside.max()) if inside.size else (0.0, 1.0)
    span = high - low or abs(high) or 1.0
    extra = np.clip(extra, low - reach * span, high + reach * span)
    low, high = extra.min(initial=low), extra.max(initial=high)
    room = 0.04 * (high - low or span)
    view(ax, which, ruler, *ruler.inverse(np.array([low - room, high + room])))


def _finite(ruler: Ruler, values: Any) -> np.ndarray:
    values = np.asarray(values, dtype=float).ravel()
    return ruler.forward(values[np.isfinite(values) & ((values > 0) | (ruler.kind != "log"))])


def view(ax: Axes, which: str, ruler: Ruler, low: float, high: float) -> None:
    """Set an axis's scale, limits and ticks. What the axes hold already stays in view."""
    axis, set_scale = getattr(ax, f"{which}axis"), getattr(ax, f"set_{which}scale")
    if ax.has_data():
        ends = [
            low,
            high,
            *(end for end in getattr(ax, f"get_{which}lim")() if end > 0 or ruler.kind != "log"),
        ]
        low, high = min(ends), max(ends)
    if ruler.kind == "asinh":
        set_scale("function", functions=(ruler.forward, ruler.inverse))
    else:
        set_scale(ruler.kind)
    getattr(ax, f"set_{which}lim")(low, high)
    axis.set_major_formatter(formatter := Plain())
    axis.set_minor_formatter(ticker.NullFormatter())
    trial = _decades(ruler, low, high, 9) if ruler.kind == "asinh" else axis.get_major_locator()()
    longest = max((len(formatter(tick)) for tick in trial if low <= tick <= high), default=1)
    room = _inches(ax)["xy".index(which)] * 72 / mpl.rcParams["font.size"]
    most = int(np.clip(room / (2.2 if which == "y" else 1 + 0.62 * longest), 3, 9))
    if ruler.kind == "linear":
        axis.set_major_locator(
            ticker.MaxNLocator(most, steps=[1, 2, 2.5, 5, 10] if most < 5 else [1, 2, 5, 10])
        )
    elif ruler.kind == "asinh":
        axis.set_major_locator(ticker.FixedLocator(_decades(ruler, low, high, most)))
    else:
        fine = 3 * (np.log10(high) - np.log10(low)) <= most + 2
        subs, count = ((1.0, 2.0, 5.0), 99) if fine else ((1.0,), most + 2)
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=count))


def _decades(ruler: Ruler, low: float, high: float, most: int) -> list[float]:
    """Powers of ten about the origin, no closer than a `most`-th of the axis."""
    gap, ticks = np.ptp(ruler.forward([low, high])) / (most + 1), [ruler.origin]
    for side in (-1, 1):
        last = 0.0
        for power in range(250):
            tick = ruler.origin + side * ruler.width * 10.0**power
            if (place := abs(float(ruler.forward(tick)))) - last >= gap:
                ticks.append(tick)
                last = place
    return sorted(tick for tick in ticks if low <= tick <= high)
