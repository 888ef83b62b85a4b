"""Gumbel distributions of minus the values, of minus their logarithms, and of their logarithms."""

import math
from dataclasses import replace

from evtbayes.families.gev import GUMBEL

GUMBEL_MIN = replace(GUMBEL, name="gumbel_min", label="Gumbel minimum", side=-1)
WEIBULL = replace(GUMBEL_MIN, name="weibull", label="Weibull", log_base=math.e, by_shape_and_scale=True)
FRECHET = replace(WEIBULL, name="frechet", label="Fréchet", side=1)
