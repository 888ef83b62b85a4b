"""What the page says of the data, the model and the run, as rows of plain text."""

import platform
from importlib.metadata import version

import numpy as np
import pandas as pd

from evtbayes._version import __version__
from evtbayes.checks import plural
from evtbayes.core.description import FORMULA_LABELS, model_facts
from evtbayes.core.posterior import Posterior
from evtbayes.errors import kind_of

type Facts = list[tuple[str, str]]

_MEANINGS = {
    "mu": "mu is the location",
    "sigma": "sigma is the scale",
    "xi": "xi is the shape: above 0 the tail is heavy, and below 0 it has an end",
    "zeta": "zeta is the chance that one observation passes the threshold",
    "rate": "rate is the number of peaks a year",
}


def heading(fit: Posterior) -> str:
    name = fit.observations.name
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


def of_data(fit: Posterior) -> Facts:
    observations = fit.observations
    values, units, used = observations.values, observations.units, int((~np.isnan(observations.values)).sum())
    rows = [] if observations.name == "value" else [("Quantity", observations.name)]
    left_out = [
        message
        for message in (*observations.notes, *observations.warnings)
        if kind_of(message) in ("left_out", "conflict")
    ]
    if observations.over_threshold:
        side = "above" if observations.direction > 0 else "below"
        rows.append(("Threshold", _span(np.array([observations.threshold]), units)))
        rows.append(
            ("Used", f"{plural(used, 'peak')} {side} it, out of {plural(observations.series_size, 'value')}")
        )
        if short := observations.series_size - observations.exceedances:
            left_out.append(
                f"{plural(short, 'value')} not {side} the threshold, which count towards the rate only."
            )
        if merged := observations.exceedances - used:
            left_out.append(f"{plural(merged, 'exceedance')} in the same cluster as a peak.")
        known = (
            f"{observations.years:,.5g} years, with {used / observations.years:,.3g} peaks a year"
            if observations.years
            else ""
        )
        rows.append(("Time observed", known or "not known"))
    elif observations.kind == "top_k":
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
    if observations.block_size:
        rows.append(
            (
                "Sample size" if len(values) == 1 else "Block size",
                f"{observations.block_size:,.12g} observations",
            )
        )
    if observations.censored.any():
        count = plural(int(observations.censored.sum()), "value")
        rows.append(("Censored", f"{count} known only to be at least as large as given"))
    for label, bounds in (("Lower bound", observations.lower), ("Upper bound", observations.upper)):
        if bounds is not None and (finite := np.isfinite(bounds)).any():
            some = "" if finite.all() else f", for {finite.sum():,} of the values"
            rows.append((label, _span(bounds[finite], units) + some))
    if observations.covariates is not None:
        rows += [
            (f"Covariate {name}", _covariate(column)) for name, column in observations.covariates.items()
        ]
    if notes := [note for note in observations.notes if note not in left_out]:
        rows.append(("Preparation", " ".join(notes)))
    return [*rows, ("Left out", " ".join(left_out) or "None of the values given to the model.")]


def of_model(fit: Posterior) -> Facts:
    problem, observations = fit.need_problem("The report"), fit.observations
    rows = [
        ("Model", model_facts(fit)["model"]),
        ("Tail", "upper" if observations.direction > 0 else "lower"),
    ]
    rows += [(f"Formula for {FORMULA_LABELS[name]}", text) for name, text in observations.formulas.items()]
    rows.append(("Prior", problem.prior.describe()))
    if problem.counts:
        rows.append((f"Prior for {' and '.join(problem.counts)}", "Jeffreys'"))
    meanings = [
        text for name, text in _MEANINGS.items() if name in fit.named or name in observations.formulas
    ]
    if meanings:
        rows.append(("Parameters", ". ".join(meanings) + "."))
    if observations.kind not in ("maxima", "top_k") or observations.one_sample:
        assumed = ["the values are independent"]
    else:
        assumed = ["each block is one year"] * (observations.per_year == 1) + ["the blocks are independent"]
    assumed.append(
        "their law changes only as the formulas say" if observations.formulas else "their law does not change"
    )
    return [*rows, ("Assumed", "; ".join(assumed))]


def of_run(fit: Posterior) -> Facts:
    found, (chains, draws) = fit.run.diagnostics, fit.shape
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
        ("Sampler", f"{fit.run.sampler}, {plural(chains, 'chain')} of {draws:,} draws"),
        ("Convergence", ", ".join(checks)),
        ("Random seed", str(fit.run.seed)),
        *(
            (label, ", ".join(f"{name} {number}" for name, number in versions.items()))
            for label, versions in (("Fitted with", fit.run.versions), ("Report written with", writers))
        ),
    ]
