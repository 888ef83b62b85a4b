"""Running the fit, and saying what came of it."""

import json
import os
import warnings
from argparse import Namespace
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from evtbayes._version import __version__
from evtbayes.answers import questions
from evtbayes.answers.display import formatted
from evtbayes.cli.arguments import in_flags
from evtbayes.cli.building import build_model, read_at
from evtbayes.core.description import posterior_facts
from evtbayes.errors import DataError, EVTWarning, Note, kind_of
from evtbayes.results import Fit


def run(options: Namespace) -> str:
    paths = [os.path.realpath(path) for path in (options.file, options.save, options.report) if path]
    if len(set(paths)) < len(paths):
        raise DataError("The input, --save and --report must be different files.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", EVTWarning)
        model = build_model(options)
        at = read_at(options, model)
        questions.return_level(
            model.problem.tail, options.periods, questions.Where(at)
        )  # refuses bad periods before any sampling
        progressbar = False if options.json else None
        fit = model.fit(
            options.draws, sampler=options.sampler, random_seed=options.seed, progressbar=progressbar
        )
        table = fit.compare_mle(options.periods, options.prob, at)
        # What reading and extracting warned of belongs in the report and the saved fit too.
        fit.warnings = list(
            dict.fromkeys(Note(str(warning.message), kind_of(warning.message)) for warning in caught)
        )
        if options.save:
            fit.save(options.save)
        if options.report:
            fit.report(options.report, options.periods, options.prob, at)
    if options.json:
        return json.dumps(_as_json(fit, table, options, at), indent=2, allow_nan=False)
    return _as_text(fit, table, options)


def _as_json(fit: Fit, table: pd.DataFrame, options: Namespace, at: pd.DataFrame | None) -> dict[str, Any]:
    def numbers(row: Any) -> dict[str, float | None]:
        return {name: float(value) if np.isfinite(value) else None for name, value in row.items()}

    model, count = fit.model, len(fit.posterior.named)
    places = [{}] if at is None else [{"at": row} for row in at.to_dict("records")]
    asked = [{"period": period} | place for period in options.periods for place in places]
    observations = model.observations
    over_threshold = {
        "threshold": observations.threshold,
        "observations": observations.series_size,
        "years": observations.years,
    }
    return {
        "model": options.model,
        "family": observations.family,
        "n": len(model.values) if len(model.values) > 1 else model.values.size,
        **(over_threshold if observations.over_threshold else {}),
        "period_unit": observations.period_unit,
        "prob": options.prob,
        "parameters": {name: numbers(row.drop("predictive")) for name, row in table[:count].iterrows()},
        "return_levels": [
            head | numbers(row) for head, (_, row) in zip(asked, table[count:].iterrows(), strict=True)
        ],
        "notes": model.notes,
        "warnings": [in_flags(message) for message in fit.warnings],
        "sampler": fit.sampler,
        "diagnostics": numbers(fit.diagnostics),
        "seed": fit.random_seed,
        "version": __version__,
    }


def _as_text(fit: Fit, table: pd.DataFrame, options: Namespace) -> str:
    facts, unit = posterior_facts(fit.posterior), fit.model.observations.period_unit
    lines = [facts.pop("model")]
    lines += [_wrapped(note) for note in fit.model.notes]
    lines += [_wrapped(f"{name}: {text}") for name, text in (facts | {"seed": fit.random_seed}).items()]
    headings = {
        "estimate": "median",
        "mle": "MLE",
        "mle_lower": "lower",
        "mle_upper": "upper",
        "mvue": "MVUE",
    }
    shown = formatted(table).rename(columns=headings).rename(index=lambda label: _row_label(label, unit))
    units = f" Levels are in {options.units}." if options.units else ""
    legend = (
        f"Posterior medians with {100 * options.prob:g}% credible intervals, "
        "then maximum likelihood with profile "
        f"intervals. The predictive level allows for the uncertainty of the parameters.{units}"
    )
    lines += ["", shown.to_string(), "", fill(legend, 100)]
    lines += ["\n" + fill(f"Warning: {in_flags(message)}", 100) for message in fit.warnings]
    lines += [f"\nWrote {path}" for path in (options.save, options.report) if path]
    return "\n".join(lines)


def _wrapped(text: str) -> str:
    return fill(text, 100, initial_indent="  ", subsequent_indent="    ")


def _row_label(label: str, unit: str) -> str:
    if not label.startswith("level_"):
        return label
    period, _, place = label.removeprefix("level_").partition(" ")
    return (
        f"{period}-year level {place}" if unit == "year" else f"1-in-{period}-{unit}s level {place}"
    ).strip()
