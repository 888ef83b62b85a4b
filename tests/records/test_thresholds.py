import numpy as np
import pandas as pd
import pytest
from scipy import stats

from evtbayes import DataError, EVTWarning
from evtbayes.records import decluster, parameter_stability, select_threshold

pytestmark = pytest.mark.filterwarnings("error")


def spliced(seed, n=1200):
    """Uniform below 1, and a GPD above."""
    rng = np.random.default_rng(seed)
    return np.r_[
        rng.uniform(0.5, 1, n // 6), 1 + stats.genpareto.rvs(0.1, 0, 0.5, n - n // 6, random_state=rng)
    ]


def test_stability_matches_ismev_on_the_rainfall(shared_csv):
    row = parameter_stability(shared_csv("rain"), [20, 30]).loc[30]
    assert row[["exceedances", "sigma", "xi"]].tolist() == pytest.approx([152, 7.44027, 0.184499], rel=1e-4)
    assert row["xi_upper"] - row["xi"] == pytest.approx(1.959964 * 0.1012024, rel=1e-3)


def test_intervals_cover_the_constant_parameters():
    rng, trials = np.random.default_rng(0), 200
    samples = (stats.genpareto.rvs(0.2, 0, 2, 2000, random_state=rng) for _ in range(trials))
    rows = pd.concat(parameter_stability(x, [3], prob=0.8) for x in samples)
    for name, truth in [("xi", 0.2), ("modified_scale", 2)]:
        covered = ((rows[f"{name}_lower"] < truth) & (truth < rows[f"{name}_upper"])).mean()
        assert covered == pytest.approx(0.8, abs=3 * np.sqrt(0.8 * 0.2 / trials))


def test_a_threshold_too_high_is_blank_and_reported():
    with pytest.warns(EVTWarning, match="No interval at 1 threshold"):
        assert parameter_stability(spliced(0), [1, 99])["xi"].isna().tolist() == [False, True]


def test_finds_where_the_gpd_starts():
    chosen = [select_threshold(spliced(s), [0.5, 0.75, 1, 1.5, 2], resamples=30).threshold for s in range(5)]
    assert np.median(chosen) == 1


def test_discrepancy_matches_scipy():
    x = spliced(1, 240)
    rng, p, gaps = np.random.default_rng(0), np.arange(1, 501) / 501, []
    for _ in range(3):
        sample = rng.choice(np.sort(x[x > 1] - 1), 200)
        gaps.append(stats.genpareto(*stats.genpareto.fit(sample, floc=0)).ppf(p) - np.quantile(sample, p))
    found = select_threshold(x, [1, 2], resamples=3).table.loc[1, "discrepancy"]
    assert found == pytest.approx(np.abs(gaps).mean(), rel=0.01)  # SciPy's optimiser stops at 1e-4


def test_units_and_tail_do_not_matter():
    x = spliced(2).round(2)
    upper, lower = (
        select_threshold(x, resamples=10),
        select_threshold(5 - 1000 * x, tail="lower", resamples=10),
    )
    assert lower.threshold == pytest.approx(5 - 1000 * upper.threshold)
    assert upper.exceedances == lower.exceedances == (x > upper.threshold).sum()
    assert upper.threshold not in x and "Chosen from the data" in upper.method


def test_with_a_run_clusters_are_judged():
    x = np.repeat(np.random.default_rng(0).exponential(size=3000), 3)
    choice = select_threshold(x, run=2, resamples=10)
    assert choice.exceedances == len(decluster(x, choice.threshold, 2))


@pytest.mark.parametrize("x", [np.arange(15), np.ones(500), np.arange(600) % 4])
def test_too_little_to_choose_from(x):
    with pytest.raises(DataError, match="threshold yourself"):
        select_threshold(x)
