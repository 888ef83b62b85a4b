"""Programs and files of the second release keep working."""

import json
import zipfile

import numpy as np
import pytest

import evtbayes as eb
from tests.release import second
from tests.release.test_release import assert_names, assert_quartiles, assert_same

PINS = json.loads((second.HERE / "pins-2.json").read_text())
# Answers that the release had wrong. tests/together/ holds the right ones.
CORRECTED = {("average process", "log_likelihood")}  # it left out the counts
pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")


def test_names_and_arguments():
    assert_names(PINS["names"])


@pytest.mark.parametrize("command", ["fit", "show", "grid"])
def test_flags(command):
    today = second.flags()[command]
    for flag, (count, choices, default) in PINS["flags"][command].items():
        assert today[flag][0] == count and today[flag][2] == default, flag
        assert set(choices) <= set(today[flag][1]) or not today[flag][1], flag


@pytest.mark.parametrize("name", second.MODELS)
def test_maximum_likelihood_answers(name):
    # Standard errors are second differences with a step of 1e-4, which keep about four digits.
    assert_same(second.likelihood_answers(name), PINS["fits"][name]["mle"], 1e-3)


@pytest.mark.parametrize("name", PINS["fits"])
def test_saved_fits_open_whole(name, tmp_path):
    with zipfile.ZipFile(second.HERE / "format-2.zip") as files:
        fit = eb.load(files.extract(f"{name}.nc", tmp_path))
    pinned = {key: each for key, each in PINS["fits"][name]["saved"].items() if (name, key) not in CORRECTED}
    assert_same(second.posterior_answers(name, fit), pinned, 1e-5)
    assert repr(fit).split("\n\n")[0] == PINS["fits"][name]["text"].split("\n\n")[0]


@pytest.mark.parametrize("name", [name for name, pinned in PINS["fits"].items() if "quartiles" in pinned])
def test_posteriors(name):
    fit, pinned = second.fit_of(name, 500, seed=2), PINS["fits"][name]["quartiles"]
    assert set(pinned) <= set(fit.posterior.scalars)
    # A threshold of an average takes a few values only, so it has no quartiles to speak of.
    assert_quartiles(fit, fit.posterior.scalars, {k: v for k, v in pinned.items() if k != "threshold"})


def test_grids():
    for name, found in second.grid_answers(effective_draws=4000).items():
        pinned = PINS["grids"][name]
        assert set(pinned) <= set(found) and found["n"] == pinned["n"]
        assert_same(found, {key: pinned[key] for key in pinned if key.endswith("mle")}, 1e-3)
        for key in ("estimate", "xi", "sigma"):
            ends = ("lower", "upper") if key == "estimate" else (f"{key}_lower", f"{key}_upper")
            assert_same_median(found[key], pinned[key], *(pinned[end] for end in ends), draws=3600)


def assert_same_median(found, pinned, lower, upper, draws):
    """A median's error is 1.25 deviations over the root of the effective draws."""
    error = 1.25 * np.subtract(upper, lower) / 3.92 / np.sqrt(draws)
    assert (np.abs(np.subtract(found, pinned)) < 5 * error).all(), (found, pinned)


@pytest.mark.parametrize("name", second.COMMANDS)
def test_commands(name):
    found, pinned = second.command_output(name), PINS["commands"][name]
    assert set(pinned) <= set(found)
    drawn = ("parameters", "return_levels", "layers", "attribution", "diagnostics")
    for key in set(pinned) - {*drawn, "version", "notes", "warnings"}:
        assert found[key] == pytest.approx(pinned[key]), key

    def rows(output):
        quantities = [row for row in output.get("attribution", {}).values() if isinstance(row, dict)]
        return [
            *output["parameters"].values(),
            *output["return_levels"],
            *output.get("layers", []),
            *quantities,
        ]

    for ours, theirs in zip(rows(found), rows(pinned), strict=True):
        assert set(theirs) <= set(ours) and ours.get("at") == theirs.get("at")
        if theirs.get("mle") is not None:
            assert ours["mle"] == pytest.approx(theirs["mle"], rel=1e-3)
        if theirs.get("upper") is not None:
            # Each run has at least 1,000 effective draws, so their difference is as that of 500.
            assert_same_median(ours["estimate"], theirs["estimate"], theirs["lower"], theirs["upper"], 500)
