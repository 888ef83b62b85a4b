"""What the page says of the data, the model and the run, as rows of plain text."""

import platform
from importlib.metadata import version

import numpy as np
import pandas as pd

from evtbayes._version import __version__
from evtbayes.checks import plural
from evtbayes.results.fit import Fit

type Rows = list[tuple[str, str]]

_MEANINGS = {
    "mu": "mu is the location",
    "sigma": "sigma is the scale",
    "xi": "xi is the shape: above 0 the tail is heavy, and below 0 it has an end",
    "zeta": "zeta is the chance that one observation passes the threshold",
    "rate": "rate is the number of peaks a year",
}


def heading(fit: Fit) -> str:
    name = fit.model._sample.name
    return "Extreme value analysis" + ("" if name == "value" else f": {name}")


def _span(values: np.ndarray, units: str = "") -> str:
    low, high = np.nanmin(values), np.nanmax(values)
    spread = high - low if 0 < high - low < np.inf else 0
    digits = int(np.clip(np.log10(max(abs(low), abs(high)) / spread) + 5, 5, 15)) if spread else 12

    def text(value: float) -> str:
        if np.isinf(value):
            return "none"
        return (
            f"{value:,.0f}"
            if 1e5 <= abs(value) < 1e15 and (spread > 1e3 or value % 1 == 0)
            else f"{value:.{digits}g}"
        )

    return " to ".join(dict.fromkeys(map(text, (low, high)))) + (f" {units}" if units else "")


def _covariate(column: pd.Series) -> str:
    if column.dtype.kind == "f":
        return _span(column.to_numpy())
    levels = sorted(column.unique())
    return f"{plural(len(levels), 'level')}: {', '.join(levels[:12])}{', …' * (len(levels) > 12)}"


def of_data(fit: Fit) -> Rows:
    sample = fit.model._sample
    values, units, used = sample.values, sample.units, int((~np.isnan(sample.values)).sum())
    rows = [] if sample.name == "value" else [("Quantity", sample.name)]
    omissions = ("Left out", "Kept")
    left_out = [message for message in (*sample.notes, *sample.warnings) if message.startswith(omissions)]
    if sample.observations:
        side = "above" if sample.direction > 0 else "below"
        rows.append(("Threshold", _span(np.array([sample.threshold]), units)))
        rows.append(
            ("Used", f"{plural(used, 'peak')} {side} it, out of {plural(sample.observations, 'value')}")
        )
        if short := sample.observations - sample.exceedances:
            left_out.append(
                f"{plural(short, 'value')} not {side} the threshold, which count towards the rate only."
            )
        if merged := sample.exceedances - used:
            left_out.append(f"{plural(merged, 'exceedance')} in the same cluster as a peak.")
        known = (
            f"{sample.years:,.5g} years, with {used / sample.years:,.3g} peaks a year" if sample.years else ""
        )
        rows.append(("Time observed", known or "not known"))
    elif values.ndim == 2:
        blocks, k = values.shape
        short = int(np.isnan(values[:, -1]).sum())
        source = "one sample" if blocks == 1 else f"{blocks:,} blocks"
        rows.append(
            (
                "Used",
                f"{plural(used, 'value')}: the {k:,} most extreme of {'each of ' * (blocks > 1)}{source}",
            )
        )
        left_out.append(f"Any values beyond rank {k:,}.")
        if short:
            rows.append(
                ("Short blocks", f"{plural(short, 'block')} with fewer than {k:,}, used as far as they go")
            )
    else:
        rows.append(("Used", plural(used, "value")))
    rows.append(("Range", _span(values, units)))
    if sample.block_size:
        rows.append(
            ("Sample size" if len(values) == 1 else "Block size", f"{sample.block_size:,.12g} observations")
        )
    if sample.censored is not None:
        count = plural(int(sample.censored.sum()), "value")
        rows.append(("Censored", f"{count} known only to be at least as large as given"))
    for label, bounds in (("Lower bound", sample.lower), ("Upper bound", sample.upper)):
        if bounds is not None and (finite := np.isfinite(bounds)).any():
            some = "" if finite.all() else f", for {finite.sum():,} of the values"
            rows.append((label, _span(bounds[finite], units) + some))
    if sample.covariates is not None:
        rows += [(f"Covariate {name}", _covariate(column)) for name, column in sample.covariates.items()]
    if notes := [note for note in sample.notes if note not in left_out]:
        rows.append(("Preparation", " ".join(notes)))
    return [*rows, ("Left out", " ".join(left_out) or "None of the values given to the model.")]


def of_model(fit: Fit) -> Rows:
    model, sample = fit.model, fit.model._sample
    rows = [("Model", model._title()), ("Tail", "upper" if sample.direction > 0 else "lower")]
    rows += [
        (f"Formula for {'log ' * (name == 'sigma')}{name}", text) for name, text in sample.formulas.items()
    ]
    rows.append(("Prior", model._prior.describe()))
    if model._counts:
        rows.append((f"Prior for {' and '.join(model._counts)}", "Jeffreys'"))
    meanings = [text for name, text in _MEANINGS.items() if name in fit._named or name in sample.formulas]
    if meanings:
        rows.append(("Parameters", ". ".join(meanings) + "."))
    if sample.threshold is not None or sample.lower is not None or len(sample.values) == 1:
        assumed = ["the values are independent"]
    else:
        assumed = ["each block is one year", "the blocks are independent"]
    assumed.append(
        "their law changes only as the formulas say" if sample.formulas else "their law does not change"
    )
    return [*rows, ("Assumed", "; ".join(assumed))]


def of_run(fit: Fit) -> Rows:
    found, (chains, draws) = fit.diagnostics, fit._shape
    checks = [
        f"R-hat {found['r_hat']:.3f}",
        f"effective sample size {found['ess_bulk']:,.0f} (tails {found['ess_tail']:,.0f})",
    ]
    if "divergences" in found:
        checks.append(plural(int(found["divergences"]), "divergence"))
    if "pareto_k" in found:
        checks.append(f"Pareto k {found['pareto_k']:.2f}")
    writers = {"evtbayes": __version__, "Python": platform.python_version()}
    writers |= {name: version(name) for name in ("scipy", "matplotlib")}
    return [
        ("Sampler", f"{fit.sampler}, {plural(chains, 'chain')} of {draws:,} draws"),
        ("Convergence", ", ".join(checks)),
        ("Random seed", str(fit.random_seed)),
        *(
            (label, ", ".join(f"{name} {number}" for name, number in versions.items()))
            for label, versions in (("Fitted with", fit._trace.versions), ("Report written with", writers))
        ),
    ]
