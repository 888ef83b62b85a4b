import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from evtbayes import EVTWarning
from evtbayes.classical import cte, extremal_index, mean_excess


def moving_maxima(n, width, rng):
    return np.lib.stride_tricks.sliding_window_view(rng.random(n), width).max(axis=1) ** width


def test_mean_excess_is_students_interval_of_the_excesses():
    x = np.random.default_rng(1).gamma(2, size=300).round(1) + 1e6
    levels = [0, *np.unique(x)[[0, 10, 30]]]
    found = mean_excess(x, levels, prob=0.9)
    for i, u in enumerate(levels):
        y = x[x > u] - u
        expected = [y.mean(), *stats.ttest_1samp(y, 0).confidence_interval(0.9), y.size]
        assert_allclose(
            [found.estimate[i], found.lower[i], found.upper[i], found.count[i]], expected, rtol=1e-9
        )


def test_mean_excess_at_the_top_of_the_sample():
    assert_allclose(mean_excess([1, 2, 2, 6]).estimate, [7 / 3, 4])
    with pytest.warns(EVTWarning, match="no value exceeds"):
        found = mean_excess([1, 2, 6], [3, 6])
    assert_allclose([found.estimate, found.upper], [[3, np.nan], [np.nan, np.nan]])


def test_cte_counts_the_top_share_despite_rounding():
    found = cte(np.arange(1, 101), [0.55, 0.9, 0.955])
    assert_allclose(
        [found.count, found.estimate, found.threshold], [[45, 10, 4], [78, 95.5, 98.5], [55, 90, 96]]
    )


def test_ctes_standard_error_by_simulation():
    runs, rng = 1000, np.random.default_rng(2)
    found = [cte(rng.exponential(size=2000), 0.9) for _ in range(runs)]
    ratio = np.array([(r.estimate - 1 - np.log(10)) ** 2 for r in found]) / np.mean([r.se**2 for r in found])
    assert abs(ratio.mean() - 1) < 4 * ratio.std() / np.sqrt(runs)


def test_newlyn_against_other_software(shared_csv):
    x = shared_csv("newlyn").iloc[:, -1]
    assert extremal_index(x, 0.322).estimate == pytest.approx(0.2507144, abs=1e-7)
    assert extremal_index(x, 0.322, run=10).clusters == 35


def test_a_cluster_ends_after_exactly_run_quiet_steps():
    x = [1, 0, 1, 0, np.nan, 1, 1, 0, 0, 0, 1]
    assert [extremal_index(x, 0.5, run=run).clusters for run in (1, 2, 3, 4)] == [4, 3, 2, 1]


def test_gaps_are_not_waiting_time():
    x = moving_maxima(5000, 2, np.random.default_rng(1))
    assert extremal_index(np.insert(x, 2500, np.full(9000, np.nan)), 0.97) == extremal_index(x, 0.97)
    assert extremal_index(-x, -0.97, tail="lower") == extremal_index(x, 0.97)


def test_intervals_hold_the_index_of_geometric_clusters():
    runs, rng, found = 400, np.random.default_rng(3), []
    for _ in range(runs):
        times = np.cumsum(np.where(rng.random(600) < 0.3, rng.geometric(0.003, 600) + 1, 1))
        x = np.bincount(times)
        found.append([(r.lower, r.upper) for r in (extremal_index(x, 0.5), extremal_index(x, 0.5, run=1))])
    lower, upper = np.array(found).T
    assert_allclose(((lower < 0.3) & (upper > 0.3)).mean(axis=1), 0.95, atol=4 * np.sqrt(0.0475 / runs))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("run", [None, 2])
def test_short_series_give_ordered_limits(run):
    rng = np.random.default_rng(4)
    for _ in range(300):
        found = extremal_index([1, 0, *(rng.random(rng.integers(20)) < rng.random()), 1], 0.5, run=run)
        assert 0 <= found.lower <= found.estimate <= found.upper <= 1
        assert found.lower < found.upper
