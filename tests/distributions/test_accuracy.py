"""Values and gradients against the textbook formulas, worked by mpmath in high precision."""

from functools import cache

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import evtbayes as eb

INF = np.inf
SHAPES = [0, 1e-12, -1e-9, 1e-5, -9e-4, 1.1e-3, 0.2, -0.3, 1, -1, 2.5, -1.5]
FUNCTIONS = ["logp", "logcdf", "logccdf"]


def count(y, mu, sigma, xi):
    z = (y - mu) / sigma
    if mp.isinf(z) or 1 + xi * z <= 0:
        return mp.mpf(0) if z > 0 else mp.inf
    return mp.exp(-z) if xi == 0 else (1 + xi * z) ** (-1 / xi)


def kth(y, mu, sigma, xi, k):
    """Density, cdf and survival function, as for every law below."""
    n, k = count(y, mu, sigma, xi), int(k)
    if n == 0 or n > 1e200:
        return 0, int(n == 0), int(n != 0)
    cdf = mp.exp(-n) * mp.fsum(n**j / mp.factorial(j) for j in range(k))
    sf = 1 - cdf if n > k else mp.gammainc(k, 0, n, regularized=True)
    return n ** (k + xi) * mp.exp(-n) / sigma / mp.factorial(k - 1), cdf, sf


def gev(y, mu, sigma, xi):
    return kth(y, mu, sigma, xi, 1)


def gpd(y, mu, sigma, xi):
    n = count(max(y, mu), mu, sigma, xi)
    return (0 if y < mu or n == 0 else n ** (1 + xi) / sigma), 1 - n, n


def gumbel_min(y, mu, sigma):
    density, cdf, sf = gev(-y, -mu, sigma, 0)
    return density, sf, cdf


def frechet(y, shape, scale):
    return gev(y, scale, scale / shape, 1 / shape) if y > 0 else (0, 0, 1)


def truncated(parent):
    def law(y, mu, sigma, xi, lower, upper):
        def mass(a, b):
            (_, cdf_a, sf_a), (_, cdf_b, sf_b) = parent(a, mu, sigma, xi), parent(b, mu, sigma, xi)
            return cdf_b - cdf_a if cdf_a < 0.5 else sf_a - sf_b

        inside, total = min(max(y, lower), upper), mass(lower, upper)
        density = parent(y, mu, sigma, xi)[0] if y == inside else 0
        return density / total, mass(lower, inside) / total, mass(inside, upper) / total

    return law


def level(t, xi):
    """The value with reduced variate t, for mu = 1 and sigma = 2."""
    return 1 + 2 * (t if xi == 0 or np.isinf(t) else np.expm1(xi * t) / xi)


def points(variates):
    # Doubles cannot come nearer than this to an end point and still give nine digits.
    inside = [(level(t, xi), 1, 2, xi) for xi in SHAPES for t in variates if -11 < xi * t < 200]
    ends = [(1 - 2 / xi * factor, 1, 2, xi) for xi in (0.25, -0.5, 2, -1, -2) for factor in (1, 1.5, 1e6)]
    return inside + ends + [(y, 1, 2, xi) for y in (-INF, INF) for xi in (0, 0.2, -0.2)]


def windows(spans):
    cases = []
    for xi in (0, 1e-7, 0.2, -0.3, 1.2):
        for low, high in spans:
            if any(np.isfinite(t) and not -9 < xi * t < 200 for t in (low, high)):
                continue
            lower, upper = level(low, xi), level(high, xi)
            middle = level(np.mean([low if low > -INF else high - 0.1, high if high < INF else low + 1]), xi)
            values = [middle, lower - 1, upper + 1, *([lower, upper] if high - low < INF else [])]
            cases += [(y, 1, 2, xi, lower, upper) for y in values]
    beyond_the_ends = [(2, 1, 2, xi, -50, 50) for xi in (0.5, -0.5)]
    return [*cases, *beyond_the_ends, (2, 1, 2, 0.1, -INF, INF)]


# From the fourth on they hold 1e-12 of the mass or less: by being narrow, or far out.
SPANS = [(0.5, 2), (-INF, 1), (0.3, INF), (1, 1 + 3e-12), (27.7, INF), (27.7, 28.5), (900, 901)]
VARIATES = [-40, -6.7, -3, -0.5, 0, 1e-9, 0.9, 1.1, 5, 35, 37, 120, 2000]
LAWS = {
    "GEV": (gev, 3, points(VARIATES)),
    "GPD": (gpd, 3, points([t for t in VARIATES if t])),
    "KthLargest": (
        kth,
        3,
        [(*case, k) for case in points([-9, -6.7, -1, 0, 5, 2000])[::2] for k in (1, 3)]
        + [(level(t, 0.1), 1, 2, 0.1, 200) for t in (-7.5, -7.05, -6.9, -5.3, -1.5, -1.2, 3)],
    ),
    "GumbelMin": (gumbel_min, 2, [(1 - 2 * t, 1, 2) for t in [*VARIATES, -INF, INF]]),
    "Frechet": (frechet, 2, [(y, a, 2) for y in (-1, 0, 1e-9, 0.5, 2, 30, 1e80, INF) for a in (0.3, 1, 7)]),
    "TruncatedGEV": (
        truncated(gev),
        3,
        windows([*SPANS, (-INF, -3.4), (-3.6, -3.4)]),
    ),
    "TruncatedGPD": (truncated(gpd), 3, windows([*SPANS, (-1, 1e-12)])),
}


@cache
def exact(name, index):
    """For each case, the value and its derivatives in the free parameters."""
    law, free, cases = LAWS[name]
    rows = []
    with mp.workdps(120):
        step = mp.mpf(10) ** -40
        for case in cases:
            case = [mp.mpf(float(number)) for number in case]

            def at(position, shift, case=case):
                moved = [x + shift if i == position else x for i, x in enumerate(case)]
                return mp.log(law(*moved)[index])

            slopes = [(at(i, step) - at(i, -step)) / (2 * step) for i in range(1, free + 1)]
            rows.append([float(at(0, 0)), *map(float, slopes)])
    return np.array(rows)


def computed(name, functions, mode):
    _, free, cases = LAWS[name]
    y, *parameters = inputs = [pt.dvector() for _ in cases[0]]
    outputs = []
    for function in functions:
        value = getattr(pm, function)(getattr(eb, name).dist(*parameters), y)
        outputs += [value, *pt.grad(value.sum(), parameters[:free])]
    with np.errstate(all="ignore"):
        results = pytensor.function(inputs, outputs, mode=mode)(*np.array(cases, dtype=float).T)
    return np.array(results).reshape(len(functions), free + 1, -1).transpose(0, 2, 1)


def check(name, functions, mode):
    cases = np.array(LAWS[name][2], dtype=float)
    for function, ours in zip(functions, computed(name, functions, mode), strict=True):
        expected = exact(name, FUNCTIONS.index(function))
        # At an end point the derivative is one-sided.
        at_end = np.zeros(len(cases), bool)
        if cases.shape[1] > 3:
            with np.errstate(invalid="ignore"):
                at_end = 1 + cases[:, 3] * (cases[:, 0] - 1) / 2 == 0
        smooth = np.isfinite(expected).all(axis=1) & ~at_end
        # A truncated law is a ratio, whose log is exact absolutely, not relatively.
        floor = 1e-10 if name.startswith("Truncated") else 1e-70
        np.testing.assert_allclose(ours[:, 0], expected[:, 0], rtol=1e-9, atol=floor, err_msg=function)
        size = np.abs(expected[smooth, 1:]).max(axis=1, keepdims=True)
        error = np.abs(ours[smooth, 1:] - expected[smooth, 1:])
        wrong = ~(error <= 1e-8 * size + 1e3 * floor).all(axis=1)
        assert not wrong.any(), (function, cases[smooth][wrong], error[wrong], size[wrong])
        assert np.isfinite(ours[:, 1:]).all(), (function, cases[~np.isfinite(ours[:, 1:]).all(axis=1)])


@pytest.mark.parametrize("name", LAWS)
def test_values_and_gradients(name):
    check(name, FUNCTIONS, pytensor.compile.Mode("py", None))


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("GEV", "logp"),
        ("GEV", "logccdf"),
        ("GPD", "logcdf"),
        ("KthLargest", "logcdf"),
        ("TruncatedGEV", "logp"),
    ],
)
def test_in_the_default_backend(name, function):
    """Graph rewrites and Numba's fast arithmetic must keep the accuracy."""
    check(name, [function], "NUMBA")


@pytest.mark.parametrize("name", LAWS)
def test_quantiles_bracket_the_probability(name):
    law, _, cases = LAWS[name]
    settings = sorted({case[1:] for case in cases})
    table = np.array([(p, *rest) for p in (1e-12, 0.3, 0.9, 1 - 1e-12) for rest in settings])
    ours = pm.icdf(getattr(eb, name).dist(*table[:, 1:].T), table[:, 0]).eval()
    with mp.workdps(120):
        for y, (p, *rest) in zip(ours, table, strict=True):
            margin = 2e-14 * max(abs(y), 1)
            below, above = (law(*map(mp.mpf, (y + shift, *rest)))[1] for shift in (-margin, margin))
            slack = 1e-12 * min(p, 1 - p) + 3e-16 * p
            assert below - slack <= p <= above + slack, (y, p, rest)


def test_gradient_of_a_quantile():
    xi = pt.dvector()
    slopes = pt.grad(pm.icdf(eb.GEV.dist(1, 2, xi), 0.99).sum(), xi).eval({xi: SHAPES})
    with mp.workdps(120):
        t = -mp.log(-mp.log(mp.mpf(0.99)))
        expected = [mp.diff(lambda x: 2 * mp.expm1(x * t) / x, x, h=mp.mpf(10) ** -30) for x in SHAPES]
    np.testing.assert_allclose(slopes, np.array(expected, dtype=float), rtol=1e-10)
