"""Quick versions of the studies in benchmarks/."""

import pytest

from benchmarks import calibration, rank_calibration

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")


@pytest.mark.parametrize(
    "name",
    [
        "maxima, censored",
        "maxima with history",
        "top-k, rounded",
        "top-k",
        "peaks",
        "point process",
        "truncated Weibull",
    ],
)
def test_ranks_are_uniform(name):
    ranks = rank_calibration.ranks(*rank_calibration.MODELS[name], samples=100)
    assert len(ranks) > 90 and ranks.apply(rank_calibration.uniformity).min() > 1e-4


def test_intervals_cover():
    cell = ("gev", 50, 0.2)
    scores = calibration.score(cell, calibration.run_cell(calibration.bayes, cell, 200, seed=3))
    coverage = float(scores["Coverage, %"]["evtbayes"].split()[0])
    assert coverage > 95 - 4.5 * (95 * 5 / 200) ** 0.5
