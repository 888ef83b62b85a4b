"""Fits saved in format 2 keep opening. Never regenerate the fixture: add one for each new format."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import evtbayes as eb

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")


def answers(name, fit):
    at = {"year": 2010} if name in ("history", "rate") else None
    found = fit.return_level(100, at=at).to_dataarray().values.ravel().tolist()
    if name in ("history", "average", "rate"):
        found += [fit.log_likelihood().mean().item(), fit.model.mle().loglik]
    if name == "average":
        found.append(fit.model.mle().quantile(0.999, method="delta")["estimate"].item())
    return found + ([float(fit.effective_stations)] if name == "region" else [])


@pytest.mark.parametrize("name", ["history", "average", "rate", "region", "draws"])
def test_format_2_still_opens(name, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures" / "format-2.zip") as files:
        fit, expected = (
            eb.load(files.extract(f"{name}.nc", tmp_path)),
            json.loads(files.read("expected.json")),
        )
    np.testing.assert_allclose(answers(name, fit), expected[name], rtol=1e-5)
