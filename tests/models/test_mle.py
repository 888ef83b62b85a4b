import numpy as np
import pytest
from scipy import optimize, stats

import evtbayes as eb
from tests.reference import DANISH, MLES, PORT_PIRIE, RAIN, VENICE, box_cox, build

HALF_CHI2 = stats.chi2.ppf(0.95, 1) / 2


@pytest.mark.parametrize("name", MLES)
def test_matches_ismev(name, shared_csv):
    mle, expected = build(name, shared_csv).mle(), MLES[name]
    assert mle.loglik == pytest.approx(expected["loglik"], abs=0.001)
    for parameter, se in zip(
        [p for p in ("mu", "sigma", "xi") if p in expected], expected["se"], strict=True
    ):
        assert mle.params[parameter] == pytest.approx(expected[parameter], abs=0.01 * se)
        assert mle.se[parameter] == pytest.approx(se, rel=0.001)
    if "level_100" in expected:
        assert mle.return_level(100)["estimate"].item() == pytest.approx(expected["level_100"], rel=1e-4)


def assert_fit(mle, loglik, **params):
    assert mle.loglik == pytest.approx(loglik, abs=0.001)
    for name, value in params.items():
        assert mle.params[name] == pytest.approx(value, abs=0.01 * mle.se[name])


def test_truncated_and_censored_references():
    assert_fit(
        eb.TruncatedSample(DANISH, "frechet", lower=1).mle(), -3335.82381, shape=1.552524, scale=0.899435
    )
    above = eb.TruncatedSample(PORT_PIRIE[PORT_PIRIE >= 3.8], "gumbel", lower=3.8)
    assert_fit(above.mle(), 18.37329, mu=3.908547, sigma=0.179251)
    capped = eb.Peaks(DANISH.clip(upper=50), 10, censored=DANISH >= 50)
    assert_fit(capped.mle(), -339.21502, sigma=7.280443, xi=0.422864)


def test_direct_maximisation_agrees_with_em():
    em = eb.classical.truncated_em(DANISH, "frechet", lower=1)
    mle = eb.TruncatedSample(DANISH, "frechet", lower=1).mle()
    assert (abs(em.params - mle.params) < 0.01 * mle.se).all()


def test_trends_from_raw_years(shared_csv):
    data = shared_csv("fremantle")
    mle = eb.BlockMaxima(data["sea_level"], data=data, mu="1 + year + soi").mle()
    assert_fit(mle, 53.89875, mu_year=0.002113981, mu_soi=0.05451778, sigma=0.1207327, xi=-0.149989)
    assert mle.params["mu_intercept"] + 1950 * mle.params["mu_year"] == pytest.approx(1.496369, abs=1e-4)


def test_top_k_trend_from_the_index():
    mle = eb.TopK(VENICE, k=5, mu="1 + year").mle()
    assert_fit(mle, -704.7603, mu_year=0.4582943, sigma=12.29036, xi=-0.03716763)
    assert mle.params["mu_intercept"] + 1956 * mle.params["mu_year"] == pytest.approx(116.1411, abs=0.01)


def test_point_process_and_peaks_give_the_same_tail():
    peaks, process = eb.Peaks(RAIN, 30, 365).mle(), eb.PointProcess(RAIN, 30, 365).mle()
    mu, sigma, xi = process.params
    assert (xi, sigma + xi * (30 - mu)) == pytest.approx(
        (peaks.params["xi"], peaks.params["sigma"]), rel=1e-5
    )
    # One counts exceedances, the other years with any.
    same = process.return_level(1 / -np.expm1(-0.01)), peaks.return_level(100)
    for name in ("estimate", "lower", "upper"):
        assert same[0][name].item() == pytest.approx(same[1][name].item(), rel=1e-3)


def profile_at(y, level, reach):
    """The GEV log-likelihood maximised with one quantile held fixed, by brute force."""

    def loss(p):
        sigma, xi = np.exp(p[0]), -1 + np.exp(p[1])
        return min(-stats.genextreme.logpdf(y, -xi, level - sigma * box_cox(reach, xi), sigma).sum(), 1e9)

    starts = [(np.log(k * y.std()), np.log(1 + xi)) for k in (1, 4) for xi in (-0.6, 0.05, 0.8)]
    return -min(optimize.minimize(loss, start, method="Nelder-Mead").fun for start in starts)


# The first of these has a weak peak beside a ridge towards xi = -1, where long steps land on the spike.
SMALL = [
    np.array([0.31, -0.94, 0.68, 0.92, 0.19, -0.35, 0.55, 0.05, 0.78, -0.12, 0.44, 0.2]),
    PORT_PIRIE.to_numpy(),
]


@pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
@pytest.mark.parametrize("y", SMALL, ids=["short", "portpirie"])
def test_profile_interval_ends_where_the_profile_has_fallen(y):
    mle = eb.BlockMaxima(y).mle()
    levels = mle.return_level(100)
    for end in ("lower", "upper"):
        fall = mle.loglik - profile_at(y, levels[end].item(), stats.gumbel_r.isf(0.01))
        assert fall == pytest.approx(HALF_CHI2, abs=0.005)


def test_profile_interval_matches_extremes_and_inverts():
    mle = eb.BlockMaxima(PORT_PIRIE).mle()
    levels = mle.return_level(100)
    ends = [levels["lower"].item(), levels["upper"].item()]
    assert ends == pytest.approx([4.493094, 5.258296], abs=0.005)
    periods = mle.return_period(ends)
    assert [periods["upper"][0], periods["lower"][1]] == pytest.approx([100, 100], rel=1e-3)
    assert periods["upper"][1] == np.inf


def test_delta_interval_matches_coles():
    # Coles (2001), section 3.4.1: variance 0.00303 for the 10-year level.
    levels = eb.BlockMaxima(PORT_PIRIE).mle().return_level(10, method="delta")
    assert ((levels["upper"] - levels["estimate"]).item() / 1.959964) ** 2 == pytest.approx(0.00303, abs=5e-6)


def test_rates_have_their_binomial_and_poisson_errors():
    share = 152 / 17531
    assert eb.Peaks(RAIN, 30).mle().se["zeta"] == pytest.approx(
        np.sqrt(share * (1 - share) / 17531), rel=1e-5
    )
    assert eb.Peaks(DANISH, 10, years=11).mle().se["rate"] == pytest.approx(np.sqrt(109) / 11, rel=1e-5)


def test_shape_test_is_twice_the_gain():
    test = eb.BlockMaxima(PORT_PIRIE).mle().shape_test()
    assert test["statistic"] == pytest.approx(2 * (4.339058 - 4.217682), abs=1e-5)
    assert test["p_value"] == pytest.approx(stats.chi2.sf(test["statistic"], 1))


def test_warns_where_standard_errors_fail():
    y = stats.genextreme.ppf((np.arange(300) + 0.5) / 300, 0.65)
    with pytest.warns(eb.EVTWarning, match="-0.5"):
        assert eb.BlockMaxima(y).mle().params["xi"] == pytest.approx(-0.65, abs=0.03)


def test_a_maximum_on_the_boundary_is_no_result():
    model = eb.Peaks(np.sqrt(np.arange(1, 31)), 0, years=10)
    with pytest.raises(eb.FitError, match="limit of -1"):
        model.mle()
    with pytest.warns(eb.EVTWarning):
        table = model.fit(random_seed=1).compare_mle([10])
    assert table["mle"].isna().all() and table["estimate"].notna().all()
    assert "does not exist" in table.attrs["mle_error"]


def test_truncated_glass_has_no_mle_but_a_posterior(shared_csv):
    strength = shared_csv("glass")["strength"]
    seen = strength[strength <= 1.7]
    model = eb.TruncatedSample(seen, "weibull", upper=1.7)
    with pytest.raises(eb.FitError, match="does not exist"):
        model.mle()
    with pytest.warns(eb.EVTWarning) as caught:
        fit = model.fit(random_seed=1)
    assert [str(warning.message) for warning in caught] == fit.warnings
    assert "the prior decides" in fit.warnings[0]
    with pytest.raises(eb.DataError, match="no posterior"):
        eb.TruncatedSample(seen, "weibull", upper=1.7, prior="flat").fit()
