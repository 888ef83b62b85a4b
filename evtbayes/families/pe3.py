"""Pearson's type III distribution, by its mean, standard deviation and skew."""

import numpy as np

from evtbayes.densities.log_gamma import LOG_GAMMA
from evtbayes.families.family import Family, Shape, Start


def _from_moments(values: np.ndarray) -> Start:
    mean, deviation = values.mean(), values.std() or 1.0
    skew = (((values - mean) / deviation) ** 3).mean()
    return Start(mean, deviation, float(np.clip(skew / 2, -0.7, 0.7)))


PE3 = Family(
    name="pe3",
    label="Pearson III",
    standard=LOG_GAMMA,
    start=_from_moments,
    pymc="PearsonIII",
    shape=Shape(
        name="skew",
        per_xi=2.0,
        is_of_tail=False,
        limits=(-1.0, 1.0),
        prior_width=2.0,
        regular=(-(0.5**0.5), 0.5**0.5),
        meaning="above 0 there is a lower end, and below 0 an upper one",
    ),
)
