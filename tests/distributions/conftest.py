import pytensor
import pytest


@pytest.fixture(autouse=True)
def python_backend():
    """Compiling is slow; the tests of the default backend ask for it by name."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield
