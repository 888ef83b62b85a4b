"""Annual maxima at several stations, which borrow strength from each other for the shape.

One short record says little about xi. Here each station has its own mu and sigma, and a xi that is drawn
from a regional distribution.

This model treats the stations as independent. Where one storm sets the maximum at many of them, as is usual
for rainfall, its intervals are too narrow. For such data use `eb.Regional`, which allows for that.

Sample with `target_accept=0.95`: the unknown spread of xi makes a funnel, as in any hierarchical model.
"""

import numpy as np
import pandas as pd
import pymc as pm

import evtbayes as eb


def build(maxima, station):
    """`maxima` and `station` have one entry for each station and year; records may differ in length."""
    group, names = pd.factorize(pd.Series(station))
    centre, spread = pd.Series(maxima).mean(), pd.Series(maxima).std()
    with pm.Model(coords={"station": names}) as model:
        regional_xi = pm.Normal("regional_xi", 0, 0.3)
        xi_spread = pm.HalfNormal("xi_spread", 0.1)
        deviation = pm.Normal("deviation", dims="station")
        mu, sigma, xi = eb.gev_parameters(
            maxima,
            mu=pm.Normal.dist(centre, 10 * spread),
            sigma=pm.HalfNormal.dist(5 * spread),
            xi=pm.Deterministic("xi", regional_xi + xi_spread * deviation, dims="station"),
            group=group,
            dims="station",
        )
        eb.GEV("maxima", mu, sigma, xi, observed=maxima)
    return model


def answers(idata, model):
    """The 100-year level of each station."""
    return eb.from_pymc(idata, model).return_level(100)


if __name__ == "__main__":
    maxima = np.random.default_rng(1).gumbel(np.repeat([40, 55, 70], 35), 12)
    model = build(maxima, np.repeat(["coast", "plain", "hills"], 35))
    print(answers(pm.sample(model=model, target_accept=0.95, random_seed=1), model))
