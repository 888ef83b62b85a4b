"""Large losses under policies whose deductibles and limits differ.

Losses above the threshold follow one GPD. A loss under its policy's deductible is never reported
(truncation), and one over its limit is recorded as the limit (censoring). All amounts are from the ground
up: add the deductible back to a payment, and to a limit on the payment.
"""

import numpy as np
import pymc as pm

import evtbayes as eb


def build(loss, deductible, limit, threshold):
    """One entry a claim above the threshold. A policy without a limit has `np.inf`."""
    loss, deductible, limit = (np.asarray(column, dtype=float) for column in (loss, deductible, limit))
    if np.any((loss < deductible) | (loss > limit)):
        raise eb.DataError(
            "Every loss must lie between its deductible and its limit; give ground-up amounts."
        )
    with pm.Model() as model:
        mu, sigma, xi = eb.gpd_parameters(
            loss,
            threshold,
            sigma=pm.LogNormal.dist(np.log(np.median(loss - threshold)), 2),
            xi=pm.Normal.dist(0, 0.5),
        )
        reported = eb.TruncatedGPD.dist(mu, sigma, xi, lower=deductible)
        pm.Censored("loss", reported, lower=None, upper=limit, observed=loss)
    return model


def answers(idata, model, rate):
    """The 10- and 100-year loss from the ground up.

    `rate` counts the losses a year above the threshold, those under a deductible too.
    """
    return eb.from_pymc(idata, model, rate=rate).return_level([10, 100])


if __name__ == "__main__":
    loss = eb.datasets.danish().query("loss > 10")["loss"].to_numpy()
    deductible, limit = np.resize([0, 15], loss.size), np.resize([50, 100, np.inf], loss.size)
    reported = loss > deductible
    model = build(np.minimum(loss, limit)[reported], deductible[reported], limit[reported], threshold=10)
    print(answers(pm.sample(model=model, random_seed=1), model, rate=loss.size / 11))
