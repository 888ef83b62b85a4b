import pytensor
import pytest


@pytest.fixture
def python_backend():
    """Nothing is compiled. Sampling needs the C compiler on, for loop fusion, so it cannot use this."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield
