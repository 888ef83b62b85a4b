import subprocess
import sys

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import evtbayes as eb
from evtbayes.core.optimise import maximise
from evtbayes.inference import diagnostics, direct
from evtbayes.inference.proposal import Proposal
from evtbayes.pymc_backend.graph import build
from tests.catalogue import CATALOGUE
from tests.monte_carlo import assert_mean, draws_of
from tests.reference import PORT_PIRIE, RAIN, VENICE


@pytest.mark.parametrize("memory", [-0.3, 0.0, 0.8])
def test_diagnostics_are_arvizs(memory):
    noise = np.random.default_rng(1).standard_t(3, size=(2, 4, 1001))
    draws = signal.lfilter([1], [1, -memory], noise) + 0.1 * np.arange(4)[:, None] * (memory > 0)
    draws[..., 1::7] = draws[..., :-1:7]  # rejections make ties
    ours = diagnostics.mixing(draws)
    assert ours.r_hat == pytest.approx(array_stats.rhat(draws).max(), abs=1e-6)
    assert ours.ess_bulk == pytest.approx(array_stats.ess(draws).min(), rel=1e-3)
    # ArviZ takes the tail quantiles before it drops the middle draw of an odd chain.
    even = draws[..., :1000]
    assert diagnostics.mixing(even).ess_tail == pytest.approx(
        array_stats.ess(even, method="tail", prob=(0.05, 0.95)).min(), rel=1e-3
    )


def test_pareto_k_is_arvizs():
    log_weights = np.array([[0.2], [0.9]]) * np.random.default_rng(1).exponential(size=4000)
    expected = [float(array_stats.psislw(-row)[1]) for row in log_weights]
    assert diagnostics.pareto_k(np.exp(log_weights)) == pytest.approx(expected, abs=0.02)


def test_a_stuck_chain_fails_the_checks():
    assert not diagnostics.mixing(np.ones((1, 4, 100))).r_hat < 1.01


def test_proposal_draws_follow_its_density():
    proposal = Proposal.around(np.array([1.0, -2.0]), np.array([[1.0, 0.0], [0.5, 0.3]])).with_scouts()
    points = proposal.draw(np.random.default_rng(1), 40_000)
    laws = [stats.multivariate_t([1, -2], root @ root.T, df=6) for root in proposal.roots]
    expected = np.log(
        sum(share * law.pdf(points.T) for share, law in zip(proposal.shares, laws, strict=True))
    )
    assert np.ptp(proposal.log_density(points) - expected) < 1e-9
    assert_mean((points[0] > 3).reshape(4, -1), 0.85 * stats.t.sf(2, 6) + 0.15 * stats.t.sf(2 / 3, 6))


@pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
@pytest.mark.parametrize("name", ["maxima", "gumbel", "peaks", "all trends", "peaks trend", "process trend"])
def test_charts_have_the_right_jacobian_and_stay_in_the_support(name):
    model = CATALOGUE[name][0]()
    target, size = model.density.target, model.density.mode.point.size
    points = model.density.mode.point[:, None] + model.density.mode.root @ np.random.default_rng(1).normal(
        size=(size, 50)
    )
    assert np.isfinite(target(points)).all()
    gaps = []
    for u in points.T[:5]:
        steps = target.theta(u[:, None] + 1e-6 * np.hstack([np.eye(size), -np.eye(size)]))
        numeric = np.linalg.slogdet((steps[:, :size] - steps[:, size:]) / 2e-6)[1]
        gaps.append(numeric - np.ravel(target.transform.decode(list(u[:, None]))[1])[0])
    np.testing.assert_allclose(gaps, 0, atol=1e-6)


def test_the_optimiser_does_not_call_a_plateau_a_peak():
    assert not maximise(lambda u: -np.exp(-u[0]) - u[1] ** 2, np.zeros(2)).converged
    peak = maximise(lambda u: -100 * (u[1] - u[0] ** 2) ** 2 - (1 - u[0]) ** 2, np.array([-1.2, 1.0]))
    assert peak.converged and peak.point == pytest.approx([1, 1], abs=1e-4)


MAKERS = {
    "maxima": lambda to: eb.BlockMaxima(to(PORT_PIRIE)),
    "top k": lambda to: eb.TopK(to(VENICE), k=5),
    "peaks": lambda to: eb.Peaks(to(RAIN), to(30), 365),
    "process": lambda to: eb.PointProcess(to(RAIN), to(30), 365),
}


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e9, 0), (1, 1e6)])
def test_units_do_not_matter(name, factor, shift):
    plain, moved = (
        MAKERS[name](to).fit(random_seed=1).compare_mle([100]).loc["level_100"]
        for to in (lambda x: x, lambda x: x * factor + shift)
    )
    np.testing.assert_allclose((moved - shift) / factor, plain, rtol=1e-4)


@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e9, 0), (1, 1e6)])
def test_nuts_sees_the_same_density_in_any_units(factor, shift):
    def slope(y):
        gradient = build(eb.BlockMaxima(y).density).compile_dlogp(mode="FAST_COMPILE")
        return gradient({"coordinates": np.array([1.0, -0.5, 2.0])})

    np.testing.assert_allclose(slope(PORT_PIRIE * factor + shift), slope(PORT_PIRIE), rtol=1e-4)


@given(st.integers(0, 10_000), st.floats(-0.45, 1), st.integers(15, 200))
@pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
def test_minima_mirror_maxima_and_levels_are_ordered(seed, xi, n):
    y = stats.genextreme.rvs(-xi, size=n, random_state=seed)
    upper, lower = (
        eb.BlockMaxima(sign * y, tail=tail).fit(draws=100, sampler="direct", random_seed=seed)
        for sign, tail in ((1, "upper"), (-1, "lower"))
    )
    high, low = upper.return_level([2, 50, 1e4]), lower.return_level([2, 50, 1e4])
    np.testing.assert_allclose(
        [low["predictive"], low["upper"]], [-high["predictive"], -high["lower"]], atol=1e-6, rtol=1e-5
    )
    assert (np.diff(high["predictive"]) > 0).all() and (high["lower"] < high["estimate"]).all()
    np.testing.assert_allclose(upper.return_period(high["predictive"])["predictive"], [2, 50, 1e4], rtol=1e-5)
    assert np.isfinite(upper.log_likelihood()).all()


def test_seeds():
    model = eb.BlockMaxima(PORT_PIRIE)
    unseeded = model.fit(sampler="direct")
    again, other = (model.fit(sampler="direct", random_seed=unseeded.random_seed + i) for i in (0, 1))
    np.testing.assert_array_equal(draws_of(unseeded, "xi"), draws_of(again, "xi"))
    assert not np.array_equal(draws_of(unseeded, "xi"), draws_of(other, "xi"))


def test_a_direct_fit_does_not_import_pymc():
    code = (
        "import sys, evtbayes as eb; import evtbayes.cli; assert 'numpy' not in sys.modules;"
        "eb.BlockMaxima(eb.datasets.portpirie().sea_level).fit(random_seed=1).compare_mle([100]);"
        "eb.classical.weissman([1, 2, 4]); print(sorted({'pymc', 'pytensor', "
        "'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


@given(st.integers(0, 2**32 - 1), st.floats(0.01, 20), st.integers(1, 200))
def test_acceptance_is_that_of_a_step_by_step_chain(seed, spread, count):
    rng = np.random.default_rng(seed)
    log_weights = np.round(spread * rng.standard_normal(count))
    bids = log_weights + np.round(rng.standard_exponential(count))  # rounded, so that some tie
    bids[::50] = np.inf
    expected, current = [], -np.inf
    for bid, log_weight in zip(bids, log_weights, strict=True):
        expected.append(bid > current)
        current = log_weight if bid > current else current
    assert direct.accepted(bids, log_weights).tolist() == expected
