"""Kernane and Raizah's (2014) simulation of EM for a truncated Gumbel minimum, published and computed.

Run: python examples/kernane_raizah_table.py [--samples 1000]

Some small samples have no maximum-likelihood estimate, and others have one far out on a flat likelihood.
Ours run to the maximum, and leave out the samples that have none. The paper's mean squared error of mu at
n = 50 is under the Cramér-Rao bound, with next to no bias, so that row cannot be the maximum's.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import integrate, stats

from evtbayes import EVTWarning, FitError
from evtbayes.classical import truncated_em

MU, SIGMA, BOUND, PUBLISHED_SAMPLES = 2.0, 1.2, 2.5, 1000
# The paper heads its last two columns "Var"; they are standard deviations.
COLUMNS = ["mu", "sigma", "seen", "MSE mu", "MSE sigma", "sd mu", "sd sigma"]
PUBLISHED = {
    50: (2.0428, 1.1717, 39.139, 0.2823, 0.0431, 0.5299, 0.2058),
    100: (2.0843, 1.1969, 78.039, 0.2497, 0.0313, 0.4928, 0.177),
    200: (2.0756, 1.2031, 156.392, 0.1599, 0.0165, 0.3928, 0.1284),
    300: (2.0505, 1.1999, 234.509, 0.108, 0.0112, 0.325, 0.1061),
    400: (2.0204, 1.1972, 312.343, 0.0742, 0.0085, 0.2717, 0.0922),
    500: (2.0114, 1.1976, 389.92, 0.051, 0.0061, 0.2258, 0.0782),
    600: (2.0207, 1.1999, 468.579, 0.0467, 0.0059, 0.2153, 0.0768),
    700: (2.0177, 1.2003, 545.982, 0.0389, 0.0049, 0.1964, 0.0701),
    800: (2.0186, 1.2019, 623.901, 0.0306, 0.0041, 0.1739, 0.0641),
    900: (2.0031, 1.1977, 702.483, 0.0271, 0.0036, 0.1646, 0.0603),
    1000: (2.0119, 1.1999, 781.331, 0.0241, 0.0034, 0.1549, 0.058),
}


def cramer_rao(n):
    """The least variances of unbiased estimates of mu and sigma, from those of n values that are seen."""
    edge = (BOUND - MU) / SIGMA

    def products(z):
        terms = np.array([1, np.expm1(z), z * np.expm1(z)]) / [1, SIGMA, SIGMA]
        return np.outer(terms, terms) * stats.gumbel_l.pdf(z)

    # Truncation only shifts the scores, so the information is their covariance among the values seen.
    sums = integrate.quad_vec(products, -50, edge)[0]
    return np.diag(np.linalg.inv(n * (sums[1:, 1:] - np.outer(sums[0, 1:], sums[0, 1:]) / sums[0, 0])))


def simulate(n, samples, seed=1):
    """The published row, ours, and z: their difference in Monte Carlo errors of the two."""
    rng, fits, seen = np.random.default_rng([seed, n]), [], []
    for whole in stats.gumbel_l(MU, SIGMA).rvs((samples, n), random_state=rng):
        x = whole[whole <= BOUND]
        seen.append(x.size)
        try:
            with warnings.catch_warnings(action="ignore", category=EVTWarning):
                fits.append(truncated_em(x, "gumbel_min", upper=BOUND).params.to_numpy())
        except FitError:
            continue
    estimates = np.array(fits).T
    terms = [*estimates, np.array(seen), *(estimates - [[MU], [SIGMA]]) ** 2]
    spread = estimates.std(axis=1, ddof=1)
    ours = np.array([*(term.mean() for term in terms), *spread])
    scatter = [*(term.std() for term in terms), *spread * np.sqrt(stats.kurtosis(estimates, axis=1) + 2) / 2]
    z = (ours - PUBLISHED[n]) / (np.array(scatter) * np.sqrt(1 / len(fits) + 1 / PUBLISHED_SAMPLES))
    table = pd.DataFrame([PUBLISHED[n], ours, z], index=["published", "ours", "z"], columns=COLUMNS)
    table.loc["ours", "no MLE"] = 1 - len(fits) / samples
    table.loc["Cramér-Rao", ["MSE mu", "MSE sigma"]] = cramer_rao(n)
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    count = parser.parse_args().samples
    print(pd.concat({n: simulate(n, count) for n in PUBLISHED}, names=["n"]).round(4).to_string(na_rep=""))
