import os
from pathlib import Path

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"


def _shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs {name}")
    return SHARED / name


@pytest.fixture(scope="session")
def shared_csv():
    """Reads a public data set kept beside the checkout, or skips."""
    return lambda name: pd.read_csv(_shared(f"data/{name}.csv"))
