"""Each family on its own samples of 50 years: the 100-year interval's coverage, and the predictive ratio.

    python benchmarks/family_calibration.py --records 1000
    python benchmarks/family_calibration.py --records 400 --families glo gno pe3 --widths 0.25 0.5 1

The ratio is the true probability of passing the predictive level, over 0.01. A width is the deviation of the
normal prior on xi, which for Pearson III is half the skew; without `--widths` it is the default.
"""

import argparse
import warnings

import numpy as np
from scipy import stats

import evtbayes as eb
from evtbayes.families import FAMILIES

SHAPES = {
    "glo": (-0.2, 0, 0.2, 0.4),
    "gno": (-0.4, 0, 0.4, 0.8),
    "pe3": (-1, 0, 0.5, 1.2),
    "lp3": (-0.5, 0, 0.5),
    "lognormal": (0,),
    "normal": (0,),
}


def standardised(family, shape):
    """Draws and the survival function, from SciPy, for mu = 0 and sigma = 1."""
    if family in ("pe3", "lp3"):
        distribution = stats.pearson3(shape)
        return distribution.ppf, distribution.sf
    standard = stats.logistic if family == "glo" else stats.norm
    if shape == 0:
        return standard.ppf, standard.sf

    def survival(z):
        with np.errstate(divide="ignore"):
            return standard.sf(np.log1p(np.maximum(shape * z, -1)) / shape)

    return lambda p: np.expm1(shape * standard.ppf(p)) / shape, survival


def study(family, shape, records, width=None, years=50):
    """For each record: whether it is covered, its ratio, and whether it has a warning."""
    quantile, survival = standardised(family, shape)
    of_logs, rng, rows = FAMILIES[family].log_base, np.random.default_rng(list(FAMILIES).index(family)), []
    named = FAMILIES[family].shape
    prior = width and {named.name: eb.priors.normal(0, named.per_xi * width)}
    for _ in range(records):
        z = quantile(rng.random(years))
        with warnings.catch_warnings(action="ignore"):
            fit = eb.BlockMaxima(10 ** (0.3 * z) if of_logs else z, family, prior=prior).fit(
                400, 4, "direct", rng
            )
            levels = fit.return_level(100).to_dataframe().iloc[0]
        levels = np.log10(levels) / 0.3 if of_logs else levels
        covered = levels["lower"] < quantile(0.99) < levels["upper"]
        rows.append((covered, survival(levels["predictive"]) / 0.01, bool(fit.warnings)))
    return np.array(rows, float)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=1000)
    parser.add_argument("--families", nargs="+", default=list(SHAPES))
    parser.add_argument("--widths", nargs="+", type=float, default=[None])
    options = parser.parse_args()
    for family in options.families:
        for width in options.widths:
            for shape in SHAPES[family]:
                rows = study(family, shape, options.records, width)
                (covered, ratio, warned), errors = rows.mean(axis=0), stats.sem(rows)
                print(
                    f"{family}, shape {shape}, width {width or 'default'}: covered {100 * covered:.1f} ± "
                    f"{100 * errors[0]:.1f}; ratio {ratio:.2f} ± {errors[1]:.2f}; warned {warned:.1%}",
                    flush=True,
                )
