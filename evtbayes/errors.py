"""The package's exceptions and its warning."""

import os
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


class DataError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class FitError(RuntimeError):
    """An estimate does not exist, or was not found."""


class EVTWarning(UserWarning):
    """Something to know before trusting a result."""


def warn(message: str) -> None:
    """Raise an `EVTWarning` that points at the user's line."""
    warnings.warn(message, EVTWarning, skip_file_prefixes=(_PACKAGE,))
