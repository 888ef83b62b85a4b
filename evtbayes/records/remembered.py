"""The minima that this process has extracted, known again by their labels and values.

pandas drops `attrs` whenever tables are joined, and nothing else of a Series survives every way of joining.
Minima that have lost them would be fitted as maxima, which gives a plausible wrong number.
"""

from collections import Counter
from itertools import count

import pandas as pd

_MOST_KEPT, _KEPT_OF_EACH, _FEWEST = 500_000, 100, 5

_extractions = count()
_extraction_of: dict[tuple[object, float], set[int]] = {}


def remember_minima(minima: pd.Series) -> None:
    number = next(_extractions)
    if len(_extraction_of) > _MOST_KEPT:
        _extraction_of.clear()
    for pair in _latest(minima):
        _extraction_of.setdefault(pair, set()).add(number)


def were_minima(values: pd.Series) -> bool:
    """Whether most of these values, under these labels, come from one extraction of minima."""
    if not _extraction_of or values.dtype.kind not in "fiu":
        return False
    pairs = _latest(values)
    matches = Counter(number for pair in pairs for number in _extraction_of.get(pair, ()))
    return max(matches.values(), default=0) >= max(_FEWEST, 0.8 * len(pairs))


def _latest(values: pd.Series) -> list[tuple[object, float]]:
    return list(values.dropna().tail(_KEPT_OF_EACH).items())
