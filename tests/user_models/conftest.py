import pytensor
import pytest


@pytest.fixture(autouse=True)
def no_c_compiler():
    """Sampling runs in Numba. PyTensor would also compile C, slowly, only to fold constants."""
    with pytensor.config.change_flags(cxx=""):
        yield
