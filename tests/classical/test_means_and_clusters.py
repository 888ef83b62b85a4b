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
    found = [cte(rng.exponential(size=2000), 0.9, asymptotic=True) for _ in range(runs)]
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


def test_ctes_variance_at_a_central_quantile():
    # An exponential's excesses have mean and variance 1, so the variance is (1 + p) / (n (1 - p)).
    n = 20_000
    found = cte(stats.expon.ppf((np.arange(n) + 0.5) / n), [0.25, 0.5])
    assert_allclose(n * found.se**2, [1.25 / 0.75, 3], rtol=2e-3)


@pytest.mark.parametrize("whole", [False, True])
def test_the_bootstrap_t_against_plain_resampling(whole):
    x, runs = np.sort(np.random.default_rng(5).exponential(size=60)), 20_000

    def studentised(values):
        top = np.sort(values)[..., -20:]
        extra = 2 / 3 * (top.mean(axis=-1) - np.sort(values)[..., -21]) ** 2 if whole else 0
        return top.mean(axis=-1), np.sqrt((top.var(axis=-1, ddof=1) + extra) / 20)

    found = cte(x, 2 / 3, 0.9) if whole else mean_excess(x, x[39], 0.9)
    sample = x if whole else x[40:] - x[39]
    means, errors = studentised(np.random.default_rng(6).choice(sample, (runs, sample.size)))
    assert_allclose([found.estimate, found.se], studentised(sample))
    limits = found.estimate - found.se * (means - found.estimate) / errors
    shares = np.mean(limits < found.lower), np.mean(limits > found.upper)
    assert_allclose(shares, 0.05, atol=4 * np.sqrt(0.0475 * (1 / 2000 + 1 / runs)))


@pytest.mark.filterwarnings("error")
def test_only_a_heavy_tail_warns_and_ties_do_no_harm():
    chances = (np.arange(1000) + 0.5) / 1000
    for call in (lambda x: mean_excess(x, x[899]), lambda x: cte(x, 0.9)):
        call(stats.genpareto(0.2).ppf(chances))
        with pytest.warns(EVTWarning, match="tail is heavy"):
            call(stats.genpareto(0.6).ppf(chances))
    assert (mean_excess([1, 2, 6], 1.5).lower, mean_excess([1, 2, 6], 1.5).upper) == (0, np.inf)
    assert mean_excess([1, 2, 2, 2], 1).upper == 1
    tied = cte([0] * 10 + [2] * 5, 2 / 3)
    assert tied.lower <= 2 <= tied.upper
