"""The results that most estimators return."""

from dataclasses import dataclass

import numpy as np
import scipy

from evtbayes.checks import as_probability
from evtbayes.classical.samples import Values, unwrap


@dataclass(frozen=True)
class Interval:
    """An `estimate`, and the `lower` and `upper` ends of its confidence interval at level `prob`."""

    estimate: Values
    lower: Values
    upper: Values
    prob: float


@dataclass(frozen=True)
class Estimate(Interval):
    """An `Interval` with the standard error `se` of its estimate."""

    se: Values


def normal_score(prob: float) -> float:
    return float(scipy.special.ndtri((1 + as_probability(prob)) / 2))


def normal_interval(estimate: Values, se: Values, prob: float) -> Estimate:
    reach = normal_score(prob) * np.asarray(se)
    return Estimate(unwrap(estimate), unwrap(estimate - reach), unwrap(estimate + reach), prob, unwrap(se))
