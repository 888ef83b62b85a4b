"""The generalised normal distribution: the log-normal with three parameters."""

from functools import partial

from evtbayes.densities.two_sided import NORMAL
from evtbayes.families.family import Family, Shape
from evtbayes.families.starts import from_deciles

GNO = Family(
    name="gno",
    label="generalised normal",
    standard=NORMAL,
    start=partial(from_deciles, ninth=1.2816),
    pymc="GeneralisedNormal",
    shape=Shape(
        limits=(-2.0, 2.0), prior_width=1.0, meaning="above 0 the tail is long, and below 0 it has an end"
    ),
)
