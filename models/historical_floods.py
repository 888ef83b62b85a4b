"""A gauged record of annual maxima, and earlier floods known only to have passed a mark.

Every year of the historical period counts, those without a flood too. So the record of the mark must be
complete, and the period must be chosen without regard to the floods: do not start it at the first one.

`eb.BlockMaxima(maxima, history=...)` fits this directly. Start from here to add what it lacks, such as doubt
about the mark.
"""

import numpy as np
import pymc as pm

import evtbayes as eb


def build(maxima, mark, years, floods):
    """The `mark` was passed in `floods` of the `years` before the gauge."""
    centre, spread = np.mean(maxima), np.std(maxima)
    # The mark must be below the upper end point if it was ever passed, and above the lower one if not always.
    binds = (floods > 0 and mark > np.max(maxima)) or (floods < years and mark < np.min(maxima))
    with pm.Model() as model:
        mu, sigma, xi = eb.gev_parameters(
            np.append(maxima, mark) if binds else maxima,
            mu=pm.Normal.dist(centre, 10 * spread),
            sigma=pm.HalfNormal.dist(5 * spread),
            xi=pm.Normal.dist(0, 0.3),
        )
        eb.GEV("maxima", mu, sigma, xi, observed=maxima)
        annual = eb.GEV.dist(mu, sigma, xi)
        pm.Binomial("floods", n=years, p=pm.math.exp(pm.logccdf(annual, mark)), observed=floods)
        pm.Deterministic("level_100", pm.icdf(annual, 1 - 1 / 100))
    return model


def answers(idata, model):
    """The 10- and 100-year floods, and the level that 50 years pass with a chance of 10%."""
    fit = eb.from_pymc(idata, model)
    return fit.return_level([10, 100]), fit.design_level(years=50, risk=0.1)


if __name__ == "__main__":
    model = build(np.random.default_rng(1).gumbel(500, 150, 30), mark=1100, years=300, floods=6)
    print(*answers(pm.sample(model=model, random_seed=1), model), sep="\n")
