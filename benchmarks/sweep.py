"""Every combination of options, and every question, checked for what must hold whatever the answer is.

    python benchmarks/sweep.py --together 2 --seeds 3 --pages

`tests/test_sweep.py` runs each pair on one model. This runs it on every model that takes it.
"""

import argparse
import contextlib
import io
import json
import sys
import tempfile
import warnings
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

import evtbayes as eb
from benchmarks.sweep_records import BLOCK_SIZE, FIRST, LAST, OPTIONS, STEP, Case
from evtbayes.cli import main
from evtbayes.plots.periods import Periods
from evtbayes.report.answer import Answer

DRAWS, PERIODS, LIMIT = 250, [2, 10], 4.5
# By question: its arguments, given a level that the record often passes; and the units of its answer.
QUESTIONS = {
    "return_level": (lambda case, level: [PERIODS], "level"),
    "return_period": (lambda case, level: [level], "none"),
    "quantile": (lambda case, level: [0.5 + case.sign * 0.49], "level"),
    "exceedance_probability": (lambda case, level: [level], "none"),
    "expected_shortfall": (lambda case, level: [0.5 + case.sign * 0.49], "level"),
    "mean_excess": (lambda case, level: [level], "length"),
    "layer_premium": (lambda case, level: [10 * case.factor, level], "length"),
    "ecomor": (lambda case, level: [2], "length"),
}
# What may be refused, and why. A refusal of anything else, or for another cause, is a fault.
MAY_REFUSE = {
    "expected_shortfall": ["needs the values under censor_below"],
    "mean_excess": ["needs the values under censor_below"],
    "layer_premium": ["lower tail"],
    "ecomor": ["lower tail", "no time scale", "not max-stable", "largest values of a year"],
}


def cases(together=2):
    """Each set of options, with the models that take it."""
    by_options = {}
    for model, options in OPTIONS.items():
        for chosen in combinations(options, together):
            by_options.setdefault(frozenset(chosen), []).append(Case(model, frozenset(chosen)))
    return list(by_options.values())


def common_level(case):
    """Midway between two recorded values, and inside the tail at the end of the record."""
    return case.shown(49 if case.is_series else 61 - 4 * case.has("station"))


def where(case, year=LAST):
    rows = case.year_of(year)
    return {"over": rows} if len(rows) > 1 else {"at": rows}


def answers(case, result, **options):
    """Estimates and their standard errors, in the units and sign of the simulation; NaN if refused."""
    place, table = where(replace(case, newest_first=False)), {}
    for name, (arguments, units) in QUESTIONS.items():
        try:
            answer = getattr(result, name)(*arguments(case, common_level(case)), **place, **options)
        except eb.DataError as error:
            assert any(cause in str(error) for cause in MAY_REFUSE.get(name, [])), f"{name}: {error}"
            continue
        ends = np.array([answer[end].values.ravel() for end in ("estimate", "lower", "upper")])
        assert np.isfinite(ends[0]).all(), f"{name} is not finite"
        if units == "level":
            # The bound of `censor_below` holds back the levels of a lower tail, so both are cut at the cap.
            ends = np.minimum(case.sign * (ends - case.shown(0)) / case.factor, case.limits[1] - STEP / 2)
            ends = np.maximum(ends, case.limits[0] + STEP / 2)
        else:
            with np.errstate(divide="ignore"):
                ends = np.log(ends / case.factor if units == "length" else ends)
        table[name] = ends[0], np.abs(ends[1:] - ends[0]).max(axis=0) / 1.96
    return table


def assert_alike(ours, theirs, share, what):
    """Within a share of the standard error."""
    for name in ours.keys() & theirs.keys():
        (one, error), (other, _) = ours[name], theirs[name]
        error = np.where(np.isfinite(error), error, 1)
        assert (np.abs(one - other) <= share * error + 1e-6).all(), f"{what}: {name} {one} against {other}"


# Two medians, each of a quarter as many effective draws as there are, differ by so many posterior deviations.
BY_CHANCE = LIMIT * 1.25 * np.sqrt(2 / DRAWS)


def fit_of(case):
    return case.build().fit(DRAWS, sampler="direct", random_seed=case.seed)


def check_invariance(case, fit):
    """Units, negation and the order of the rows change nothing."""
    mirrored = replace(case, options=case.options ^ {"lower"})
    vars(mirrored)["truth"] = case.truth
    variants = {
        "units": replace(case, factor=0.1, offset=273.0),
        "negation": mirrored,
        "row order": replace(case, newest_first=True),
    }
    if case.has("lp3"):  # logarithms have a true zero
        variants = {"units": replace(case, factor=0.1), "row order": variants["row order"]}
    by_mle = not case.has("averaging")  # its weightiest threshold cannot answer everything

    def asked(each, result=None):
        if by_mle:
            return answers(each, each.build().mle(), method="delta")
        return answers(each, result or fit_of(each))

    expected = asked(case, fit)
    for what, variant in variants.items():
        got = asked(variant)
        assert what == "negation" or got.keys() == expected.keys(), f"{what} changes what is refused"
        assert_alike(expected, got, 0.01 if by_mle else BY_CHANCE, what)


def check_saving(case, fit, folder):
    fit.save(folder / "fit.nc")
    ours, theirs = answers(case, fit), answers(case, eb.load(folder / "fit.nc"))
    assert ours.keys() == theirs.keys()
    assert_alike(ours, theirs, 1e-3, "saving")


def check_ways_in(case, folder, pages):
    """The terminal and the report choose the same place as a user would: the last year."""
    case = replace(case, newest_first=True)
    fit, words = fit_of(case), case.command(folder)
    words += ["--json", "--periods", *map(str, PERIODS), f"--draws={DRAWS}", "--sampler=direct", "--seed=1"]
    changes = case.has("covariates") or case.has("moving")
    if changes:
        words += [f"--event={common_level(case)}", "--against", "gmst=0"]
    if pages:
        words += ["--report", str(folder / "report.html")]
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as error:
        status = main(words)
    if case.has("history") and case.has("station"):  # a file of history cannot say whose it is
        assert "history is that of one station" in error.getvalue()
        return
    assert status == 0, error.getvalue()
    printed, levels = json.loads(out.getvalue()), fit.return_level(PERIODS, **where(case))
    expected = {
        "level": (levels["estimate"].values.ravel(), (levels["upper"] - levels["lower"]).values.ravel())
    }
    report = Answer(Periods.of(fit.posterior), PERIODS, 0.95).table["estimate"].to_numpy()
    terminal = np.array([row["estimate"] for row in printed["return_levels"]])
    for what, got in (("the terminal", terminal), ("the report", report)):
        assert_alike(expected, {"level": (got, None)}, BY_CHANCE / 3.92, what)
    if changes:
        today = case.year_of(LAST)
        cooler = today.assign(gmst=0.0, threshold=today.get("threshold", 0) - 8 * case.sign)
        found = fit.attribution(common_level(case), today, cooler).sel(quantity="change")
        expected = {"change": (found["estimate"].item(), (found["upper"] - found["lower"]).item())}
        got = {"change": (printed["attribution"]["change"]["estimate"], None)}
        assert_alike(expected, got, BY_CHANCE / 3.92, "--against")


def check_year_and_value(case, fit):
    """A year's count is its number of values times the chance of one."""
    if case.model == "truncated" or case.has("clusters"):
        return
    for year in (FIRST, LAST):
        level, place = common_level(case), where(case, year)
        yearly, each = (fit.exceedance_probability(level, per=per, **place) for per in ("year", "value"))
        values = len(case.truth) / 40 if case.is_series else BLOCK_SIZE * case.arguments.get("per_year", 1)
        ratio = -np.log1p(-yearly["estimate"].item()) / (values * each["estimate"].item())
        # The number of events in a year at an end of the record is itself estimated.
        allowed = LIMIT * 2 / np.sqrt(len(case.truth)) if case.has("rate") else 0.03
        assert yearly["estimate"] > 0.9999 or abs(np.log(ratio)) < allowed, f"year over value: {ratio}"


def check_shares(case, fit):
    """The fitted chance of a level is the share of the record that passes it; also at a bound."""
    rows, first = case.truth.reset_index(drop=not case.has("rate")), case.recorded.iloc[:, 0]
    if case.has("moving"):
        rows = rows.assign(threshold=case.shown(34 + rows["shift"]))
    if case.has("rate"):
        rows = rows.assign(year=rows["date"].dt.year + 0.5)
    if case.model == "truncated":
        return
    passed = {common_level(case): case.shown(first) * case.sign > common_level(case) * case.sign}
    if np.isfinite(bound := case.bounds[0]) and (case.has("lower") or not case.is_series):
        passed[bound] = (case.shown(first) <= bound) == case.has("lower")
    for level, hits in passed.items():
        size = {} if case.is_series else {"block_size": 1}
        chance = fit.exceedance_probability(level, over=rows, **size)["predictive"].item()
        error = np.sqrt(chance * (1 - chance) / hits.size * (2 if case.has("clusters") else 1))
        assert abs(hits.mean() - chance) < LIMIT * error, f"{hits.mean()} pass {level}, not {chance}"


def check(case, pages=False):
    """Raises if the combination neither works nor is refused with its cause. Gives the fit's warnings."""
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        if case.refusal:
            try:
                case.build()
            except eb.DataError as error:
                assert case.refusal in str(error), error
                return []
            raise AssertionError("It should be refused.")
        fit = fit_of(case)
        check_invariance(case, fit)
        check_saving(case, fit, Path(folder))
        check_year_and_value(case, fit)
        check_shares(case, fit)
        check_ways_in(case, Path(folder), pages)
    return [message.kind for message in fit.warnings]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--together", type=int, default=2, help="the number of options in a combination")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--models", nargs="+", default=list(OPTIONS))
    parser.add_argument("--pages", action="store_true", help="also draw every report")
    options = parser.parse_args()
    every = [case for group in cases(options.together) for case in group if case.model in options.models]
    faults, kinds = 0, []
    for case in (replace(case, seed=seed) for seed in range(options.seeds) for case in every):
        try:
            kinds += check(case, options.pages)
        except Exception as error:
            faults += 1
            print(f"{case}, seed {case.seed}: {error!r:.300}", flush=True)
    warned = pd.Series(kinds).value_counts().to_dict()
    print(f"{faults} faults in {options.seeds * len(every)} cases. Warnings: {warned}")
    sys.exit(faults > 0)
