import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import evtbayes as eb
from evtbayes.classical import choose_shape, spacings_test, to_scipy


def polished(cost, start, args, disp):
    # One Nelder-Mead search stalls short of the maximum when it starts from a location of 0.
    for _ in range(3):
        start = optimize.fmin(cost, start, args, disp=disp)
    return start


def test_port_piries_ratio_is_ismevs():
    x = eb.datasets.portpirie()["sea_level"]
    for found in (choose_shape(x), choose_shape(-1e9 * x, tail="lower"), choose_shape(x + 1e6)):
        assert_allclose([found.statistic, found.xi], [2 * (4.339058 - 4.217682), -0.0501095], atol=3e-6)
        assert found.domain == "gumbel"


@pytest.mark.parametrize(("xi", "domain"), [(-0.4, "weibull"), (0.6, "frechet")])
def test_the_ratio_against_scipys_fits(xi, domain):
    x, y = (to_scipy(0, 1, xi, family).rvs(300, random_state=1) for family in ("gev", "gpd"))
    gev = stats.genextreme.nnlf(stats.genextreme.fit(x, -xi, loc=0, scale=1, optimizer=polished), x)
    gpd = stats.genpareto.nnlf(stats.genpareto.fit(y, xi, floc=0, optimizer=polished), y)
    gains = stats.gumbel_r.nnlf(stats.gumbel_r.fit(x), x) - gev, stats.expon.nnlf((0, y.mean()), y) - gpd
    for found, gain in zip((choose_shape(x), choose_shape(y, "excesses")), gains, strict=True):
        assert (found.statistic, found.domain) == (pytest.approx(2 * gain, abs=1e-3), domain)


@pytest.mark.parametrize(("kind", "family", "runs"), [("maxima", "gev", 600), ("excesses", "gpd", 4000)])
def test_each_wrong_sign_is_chosen_at_half_the_level(kind, family, runs):
    chosen = [
        choose_shape(x, kind, 0.9).domain for x in to_scipy(0, 1, 0, family).rvs((runs, 30), random_state=2)
    ]
    assert_allclose(
        [chosen.count(d) / runs for d in ("weibull", "frechet")], 0.05, atol=4 * np.sqrt(0.0475 / runs)
    )


def test_an_abrupt_end_is_a_bounded_tail():
    for found in (choose_shape(np.arange(1, 41), "excesses"), choose_shape(-(np.arange(40.0) ** 4))):
        assert (found.xi, found.domain) == (-1, "weibull")


@pytest.mark.parametrize("kind", ["maxima", "excesses"])
def test_heavy_ties_leave_no_ratio(kind):
    with pytest.raises(eb.FitError, match="tie"):
        choose_shape([0] * 30 + [1, 2, 5], kind)


def test_spacings_keep_the_true_domain_and_reject_a_false_one():
    samples = stats.pareto(1).rvs((300, 200), random_state=3)
    assert stats.kstest([spacings_test(x, 40, "frechet").p_value for x in samples], "uniform").pvalue > 1e-3
    assert np.median([spacings_test(x, 40).p_value for x in samples[:30]]) < 1e-3
    mirrored = spacings_test(1 / samples[0], 40, "weibull", endpoint=0, tail="lower")
    assert mirrored.statistic == pytest.approx(spacings_test(samples[0], 40, "frechet").statistic)


def test_the_score_is_centred_in_short_records():
    # A level this low rejects whenever the score is not 0, and so shows its sign.
    runs = 1000
    found = [choose_shape(x, "excesses", 1e-9) for x in stats.expon.rvs(size=(runs, 15), random_state=4)]
    scores = np.array([stats.norm.isf(r.p_value / 2) * (1 if r.domain == "frechet" else -1) for r in found])
    assert abs(scores.mean()) < 4 / np.sqrt(runs)


def test_the_p_value_is_the_documented_one():
    found = choose_shape(eb.datasets.portpirie()["sea_level"])
    score = (-np.sqrt(2 * (4.339058 - 4.217682)) + 0.5 / np.sqrt(65)) / (1 + 1.8 / 65)
    assert found.p_value == pytest.approx(2 * stats.norm.cdf(score), abs=1e-5)
