import pytensor
import pytest


@pytest.fixture(autouse=True)
def python_backend(request):
    """Compiling is slow; the tests of the default backend ask for it by name."""
    # Without a C compiler PyTensor folds constants in Python, but also stops fusing Numba's loops.
    cxx = pytensor.config.cxx if "default_backend" in request.node.name else ""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=cxx):
        yield
