import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from evtbayes.classical import truncated_em
from examples import kernane_raizah_table, pekasiewicz_tables, weissman_table


def test_weissmans_table():
    table = weissman_table.table()
    misprints = table.loc[~table["close"], "ours"].round(3).to_dict()
    assert misprints == {(18, 0.99): -1.657, (25, 0.9): -2.483}


def test_pekasiewiczs_sample_sizes_and_ranks():
    sizes = pekasiewicz_tables.sample_sizes().query("published != ours")
    assert sizes["ours"].to_dict() == {(0.8, 0.975): 17, (0.9, 0.975): 36}
    ranks = pekasiewicz_tables.rank_coverages().query("abs(published - ours) > 1e-4")
    assert ranks["ours"].round(4).to_dict() == {(0.95, 600, "wide"): 0.9517}


@pytest.mark.parametrize("family", ["Pareto", "Student"])
def test_pekasiewiczs_lengths_and_coverages(family):
    exact = pekasiewicz_tables.exact_lengths(family, [1.25, 4])
    assert_allclose(exact["ours"], exact["published"], rtol=2e-6, atol=5e-5)
    simulated = pekasiewicz_tables.bootstraps(family, 1000, [1.5, 4])
    assert (simulated[["d z", "cover z"]].abs() < 4).all(axis=None)


def test_kernane_and_raizahs_largest_samples():
    assert (kernane_raizah_table.simulate(1000, 200).loc["z"].dropna().abs() < 4).all()


def test_the_cramer_rao_bound_is_the_error_of_a_large_ideal_sample():
    law, n = stats.gumbel_l(2, 1.2), 20_000
    x = law.ppf((np.arange(n) + 0.5) / n)
    variances = truncated_em(x[x <= 2.5], "gumbel_min", upper=2.5).se ** 2
    assert_allclose(kernane_raizah_table.cramer_rao(50), variances * n / 50, rtol=0.01)
    assert kernane_raizah_table.cramer_rao(50)[0] > 1.5 * kernane_raizah_table.PUBLISHED[50][3]
