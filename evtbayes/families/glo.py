"""The generalised logistic distribution, of Britain's Flood Estimation Handbook."""

from functools import partial

import numpy as np

from evtbayes.densities.two_sided import LOGISTIC
from evtbayes.families.family import Family, Shape
from evtbayes.families.starts import from_deciles

GLO = Family(
    name="glo",
    label="generalised logistic",
    standard=LOGISTIC,
    start=partial(from_deciles, ninth=np.log(9)),
    pymc="GeneralisedLogistic",
    shape=Shape(limits=(-1.0, 1.0), prior_width=1.0, regular=(-0.5, 0.5)),
)
