"""Every pair of options, on one of the models that take it; benchmarks/sweep.py runs them on all."""

import pytest

from benchmarks import sweep

CASES = [models[number % len(models)] for number, models in enumerate(sweep.cases())]


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_pair_works_or_is_refused_with_its_cause(case):
    sweep.check(case)
