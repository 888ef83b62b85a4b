"""The normal distribution."""

from dataclasses import replace

import numpy as np

from evtbayes.families.family import Start
from evtbayes.families.gno import GNO


def _from_moments(values: np.ndarray) -> Start:
    return Start(values.mean(), values.std() or 1.0)


NORMAL = replace(GNO, name="normal", label="normal", shape=None, start=_from_moments)
