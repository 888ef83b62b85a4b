import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from evtbayes import DataError
from evtbayes.classical import multiple_grubbs_beck

BODY = np.exp(stats.norm.ppf((np.arange(40) + 0.5) / 40))


@pytest.mark.parametrize(
    ("river", "count", "threshold"), [("wimmera", 27, 54.4), ("pueblo", 0, 0), ("kamp", 0, 0)]
)
def test_the_counts_of_r_mgbt(shared_csv, river, count, threshold):
    low = multiple_grubbs_beck(shared_csv(f"flood_{river}").query("kind == 'gauged'")["lower"])
    assert (low.count, low.threshold) == (count, threshold)


@pytest.mark.parametrize("rank", [1, 4, 15])
def test_p_values_against_simulation(rank):
    logs = np.sort(np.random.default_rng(rank).normal(size=(40_000, 50)))
    above = logs[:, rank:]
    order = np.argsort((logs[:, rank - 1] - above.mean(axis=1)) / above.std(axis=1, ddof=1))
    for p in (0.005, 0.1, 0.5):
        found = multiple_grubbs_beck(np.exp(logs[order[int(p * order.size)]])).pvalues[rank - 1]
        assert found == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / order.size))


def test_each_sweep():
    mild = multiple_grubbs_beck([np.exp(-3.2), *BODY])
    assert 0.005 < mild.pvalues[0] < 0.1
    assert (mild.count, mild.threshold) == (1, BODY[0])
    masked = multiple_grubbs_beck([*np.linspace(0.001, 0.0011, 12), *BODY[12:]])
    assert masked.pvalues[0] > 0.1
    assert masked.count == 12
    assert multiple_grubbs_beck(BODY).count == 0


@given(st.lists(st.integers(0, 12), min_size=10, max_size=40).filter(lambda x: len(set(x)) > 1))
def test_zeros_ties_and_units(flows):
    flows = np.array(flows, dtype=float)
    low = multiple_grubbs_beck(flows)
    assert low.count == (flows < low.threshold).sum() >= (flows == 0).sum()
    assert np.isfinite(low.pvalues).all()
    assert multiple_grubbs_beck(flows[::-1] * 1e-9).count == low.count


def test_refusals():
    with pytest.raises(DataError, match="1 negative value"):
        multiple_grubbs_beck([-1, *BODY])
    with pytest.raises(DataError, match="at least 10"):
        multiple_grubbs_beck(BODY[:9])
