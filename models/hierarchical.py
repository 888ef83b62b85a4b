"""Annual maxima at several stations, whose mu, sigma and xi each come from a regional distribution.

Written plainly, this model diverges at the stations' end points, however small the steps. Two things cure it:

- mu and sigma go to `eb.gev_parameters` as priors whose own parameters are regional variables. It then keeps
  each station's data inside the support by its sigma, which it could not do with a sigma that you computed.
- xi, about which one record says little, is the regional value plus a multiple of a standard normal.

The priors of the spreads of mu and sigma vanish at 0, where they would make a funnel. They suit stations
whose maxima are of one order of size. Sample with `draws=2000, target_accept=0.99`.

This model treats the stations as independent. Where one storm sets the maximum at many of them, its intervals
are too narrow. For such data use `eb.Regional`, which allows for that.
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
        # Those of mu and sigma are in standard deviations of the data, so that units do not matter.
        regional_mu = pm.Normal("regional_mu", 0, 2)
        mu_spread = pm.LogNormal("mu_spread", np.log(0.5), 0.75)
        regional_log_sigma = pm.Normal("regional_log_sigma", 0, 2)
        log_sigma_spread = pm.LogNormal("log_sigma_spread", np.log(0.25), 0.75)
        # Normal(0, 0.3) in tenths: chains start within 1 of 0, and one that starts at xi = 1 can get stuck.
        regional_xi = pm.Deterministic("regional_xi", pm.Normal("regional_xi_tenths", 0, 3) / 10)
        xi_spread = pm.HalfNormal("xi_spread", 0.1)
        deviation = pm.Normal("deviation", dims="station")
        mu, sigma, xi = eb.gev_parameters(
            maxima,
            mu=pm.Normal.dist(centre + spread * regional_mu, spread * mu_spread),
            sigma=pm.LogNormal.dist(np.log(spread) + regional_log_sigma, log_sigma_spread),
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
    maxima = np.random.default_rng(1).gumbel(np.repeat([40, 55, 70, 60], 35), np.repeat([9, 12, 16, 12], 35))
    model = build(maxima, np.repeat(["coast", "plain", "hills", "valley"], 35))
    print(answers(pm.sample(2000, model=model, target_accept=0.99, random_seed=1), model))
