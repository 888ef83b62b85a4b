"""The results that most estimators return."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from evtbayes.checks import as_probability
from evtbayes.classical.samples import Values, unwrap


@dataclass(frozen=True)
class Interval:
    """An `estimate`, and the `lower` and `upper` ends of its confidence interval at level `prob`.

    Examples
    --------
    >>> eb.classical.quantile_interval(range(1, 101), 0.5).upper
    60.0
    """

    estimate: Values
    lower: Values
    upper: Values
    prob: float


@dataclass(frozen=True)
class Estimate(Interval):
    """An `Interval` with the standard error `se` of its estimate.

    Examples
    --------
    >>> round(eb.classical.weissman([9, 7, 6, 4], n=1000).scale_interval().se, 3)
    1.083
    """

    se: Values


def normal_score(prob: float) -> float:
    return float(scipy.special.ndtri((1 + as_probability(prob)) / 2))


def normal_interval(estimate: Values, se: Values, prob: float) -> Estimate:
    reach = normal_score(prob) * np.asarray(se)
    return Estimate(unwrap(estimate), unwrap(estimate - reach), unwrap(estimate + reach), prob, unwrap(se))


def with_limits[T: Interval](found: T, limits: Values) -> T:
    return replace(found, lower=unwrap(limits[0]), upper=unwrap(limits[1]))
