"""Fits saved in format 3 keep opening. Never regenerate the fixture: add one for each new format."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import evtbayes as eb

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")


def answers(name, fit):
    at = None if name == "lp3" else {"year": 2010}
    found = fit.return_level(100, at=at).to_dataarray().values.ravel().tolist()
    if name == "lp3":
        found.append(fit.compare_mle(100).loc["level_100", "ema"])
    if name == "claims":
        found.append(fit.layer_premium(10, 20, at=at)["estimate"].item())
    return [*found, fit.log_likelihood().mean().item(), fit.model.mle().loglik]


@pytest.mark.parametrize("name", ["lp3", "glo", "claims"])
def test_format_3_still_opens(name, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures" / "format-3.zip") as files:
        fit = eb.load(files.extract(f"{name}.nc", tmp_path))
        expected = json.loads(files.read("expected.json"))
    np.testing.assert_allclose(answers(name, fit), expected[name], rtol=1e-5)
