"""Programs and files of the first release keep working."""

import json
import zipfile

import numpy as np
import pytest

import evtbayes as eb
from tests.catalogue import CATALOGUE
from tests.release import surface

PINS = json.loads((surface.HERE / "pins.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
every_model = pytest.mark.parametrize("name", PINS["models"])
# Users get these from the package, and never call them.
RESULTS = ("Fit", "MLE", "Answers", "Model")


def test_names_and_arguments():
    assert_names(PINS["names"])


def assert_names(names):
    for path, released in names.items():
        found = surface.resolve(path)
        if released is None or path.endswith(RESULTS):
            continue
        today = surface.arguments(found)
        by_name = {name: (i, kind, default) for i, (name, kind, default) in enumerate(today)}
        for i, (name, kind, default) in enumerate(released):
            if kind.startswith("VAR"):
                continue
            assert name in by_name, (path, name)
            assert kind == "KEYWORD_ONLY" or by_name[name][:2] == (i, kind), (path, name)
            # tail=None is the upper tail, unless the data say that they are minima.
            assert default in (None, by_name[name][2]) or (name, by_name[name][2]) == ("tail", "None"), path
        needed = {name for name, kind, default in today if default is None and not kind.startswith("VAR")}
        assert needed <= {name for name, *_ in released}, path


def test_flags():
    today = surface.flags()
    for flag, (count, choices) in PINS["flags"].items():
        assert today[flag][0] == count and set(choices) <= set(today[flag][1]), flag


def assert_same(found, pinned, tolerance):
    for question, numbers in pinned.items():
        np.testing.assert_allclose(found[question], numbers, rtol=tolerance, atol=1e-9, err_msg=question)


@every_model
def test_maximum_likelihood_answers(name):
    # Standard errors are second differences with a step of 1e-4, which keep about four digits.
    assert_same(surface.likelihood_answers(CATALOGUE[name][0]()), PINS["models"][name]["mle"], 1e-3)


@every_model
def test_saved_fits_open_whole(name, tmp_path):
    with zipfile.ZipFile(surface.HERE / "format-1.zip") as files:
        fit = eb.load(files.extract(f"{name}.nc", tmp_path))
    assert_same(surface.posterior_answers(fit), PINS["models"][name]["saved"], 1e-5)
    assert repr(fit).split("\n\n")[0] == PINS["models"][name]["text"].split("\n\n")[0]


@every_model
def test_posteriors(name):
    fit = CATALOGUE[name][0]().fit(draws=500, sampler="direct", random_seed=2)
    pinned = PINS["models"][name]["quartiles"]
    assert list(fit.summary().index) == list(pinned)
    assert_quartiles(fit, fit.idata["posterior"], pinned)


def assert_quartiles(fit, draws, pinned):
    # A share's variance is at most 1/4 over the effective draws; the pinned run had at least 10,000.
    error = np.sqrt(0.25 / fit.diagnostics["ess_bulk"] + 0.25 / 10_000)
    for parameter, quartiles in pinned.items():
        shares = (np.reshape(np.asarray(draws[parameter]), (-1, 1)) < quartiles).mean(axis=0)
        np.testing.assert_allclose(shares, [0.25, 0.5, 0.75], atol=5 * error, err_msg=parameter)
