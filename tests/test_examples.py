"""The examples that end with a command, which must give the same numbers."""

import json
import runpy
import shlex
from pathlib import Path

import pytest
from scipy import stats

from evtbayes.cli import main

EXAMPLES = Path(__file__).parents[1] / "examples"
pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """An example's variables, and the JSON of the command that it prints."""
    monkeypatch.chdir(tmp_path)

    def run(name):
        found = runpy.run_path(str(EXAMPLES / f"{name}.py"))
        command = capsys.readouterr().out.splitlines()[-1].partition(" --report")[0]
        assert main([*shlex.split(command)[1:], "--json"]) == 0
        return found, json.loads(capsys.readouterr().out)

    return run


def test_flood_history(example):
    found, printed = example("flood_history")
    width = found["levels"].eval("upper / lower").xs(500, level="period")
    assert width["with history"] < width["gauge alone"]
    assert printed["return_levels"][1]["estimate"] == found["levels"].loc[("with history", 100), "estimate"]
    facts = [printed[key] for key in ("n", "history_years", "censored", "censored_below", "units")]
    assert facts == [50, 121, 1, 1, "ft³/s"] and "historic_peaks" not in printed["warning_kinds"]
    assert "A made-up river" in Path("flood.html").read_text("utf-8")


def test_heat_attribution(example):
    found, printed = example("heat_attribution")
    mle = found["model"].mle().params
    now, then = (
        stats.genextreme.sf(39, -mle["xi"], mle["mu_intercept"] + gmst * mle["mu_gmst"], mle["sigma"])
        for gmst in (1.3, 0)
    )
    ratio = printed["attribution"]["probability_ratio"]
    assert ratio["mle"] == pytest.approx(now / then, rel=1e-4)
    assert ratio["estimate"] == found["found"].loc["probability_ratio", "estimate"]
    assert "Probability ratio" in Path("heat.html").read_text("utf-8")
