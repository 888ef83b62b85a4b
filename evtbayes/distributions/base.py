"""What turns a law of `evtbayes.densities` into a PyMC random variable."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Constant, Variable
from pytensor.tensor.random.utils import normalize_size_param

from evtbayes.checks import as_floats, plural
from evtbayes.densities.variate import Array
from evtbayes.errors import DataError


def as_parameter(value: Any, name: str, *, positive: bool = False, infinite: bool = False) -> Array:
    """A double-precision tensor. Plain numbers are checked at once, variables by the log-density."""
    if isinstance(value, Constant):
        value = value.data
    if isinstance(value, Variable) or (
        isinstance(value, list | tuple) and any(isinstance(item, Variable) for item in value)
    ):
        return pt.as_tensor(value).astype("float64")
    if value is None:
        raise DataError(f"The parameter {name} is missing; give a number, an array or a variable.")
    array = as_floats(value, name, infinite=infinite)
    if count := int(np.isnan(array).sum()):
        remedy = "use -inf or inf where there is no bound" if infinite else "give numbers"
        raise DataError(f"Found {plural(count, 'missing value')} in {name}; {remedy}.")
    if positive and (array <= 0).any():
        raise DataError(f"{name} must be positive, not {array.min():g}.")
    return pt.constant(array)


def location_scale_shape(mu: Any, sigma: Any, shape: Any, name: str = "xi") -> list[Array]:
    return [as_parameter(mu, "mu"), as_parameter(sigma, "sigma", positive=True), as_parameter(shape, name)]


class LawRV(SymbolicRandomVariable):
    """A random variable drawn by inverting `law`. Its second parameter is a scale."""

    law: ClassVar[Any]
    family: ClassVar[str] = "gev"  # that which `from_pymc` reads it as
    requirement = "sigma > 0"
    transform: ClassVar[Any] = None

    @staticmethod
    def valid(*parameters: Array) -> Array:
        return parameters[1] > 0

    @classmethod
    def evaluate(cls, function: str, value: Array, *parameters: Array) -> Array:
        return getattr(cls.law, function)(pt.as_tensor(value).astype("float64"), *parameters, xp=pt)

    @classmethod
    def draw(cls, rng: Any, size: Array, *parameters: Array) -> tuple[Any, Array]:
        next_rng, p = pt.random.uniform(size=size, rng=rng, return_next_rng=True)
        return next_rng, pt.where(cls.valid(*parameters), cls.evaluate("quantile", p, *parameters), np.nan)

    @classmethod
    def typical(cls, *parameters: Array) -> Array:
        # The median, since the mean need not exist.
        return cls.evaluate("quantile", 0.5, *parameters)

    @classmethod
    def rv_op(cls, *parameters: Array, size: Any = None, rng: Any = None) -> Array:
        parameters = tuple(pt.as_tensor(parameter) for parameter in parameters)
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*parameters, ndims_params=cls.ndims_params)
        _check_size(size, [p for p, ndim in zip(parameters, cls.ndims_params, strict=True) if ndim == 0])
        # Stand-ins, because one variable may serve as two parameters.
        inner = [parameter.type() for parameter in parameters]
        op = cls(inputs=[rng, size, *inner], outputs=list(cls.draw(rng, size, *inner)))
        return op(rng, size, *parameters)


def _check_size(size: Array, parameters: list) -> None:
    """Parameters wider than the size would share their random numbers."""
    wanted = pt.empty(tuple(size)).type.shape
    for parameter in parameters:
        shape = parameter.type.shape
        pairs = zip(shape[::-1], wanted[::-1], strict=False)
        if len(shape) > len(wanted) or any(a not in (None, 1) and b not in (None, a) for a, b in pairs):
            raise DataError(
                f"A parameter of shape {shape} does not fit a variable of size {wanted}; "
                "give one number, or one for each row."
            )


@_default_transform.register(LawRV)
def _transform(op: LawRV, rv: Array) -> Any:
    return op.transform


def methods(rv_type: type[LawRV]) -> tuple[Callable, ...]:
    """logp, logcdf, logccdf, icdf and support_point. PyMC registers only what a class's own body defines."""

    def checked(function: str) -> Callable:
        def method(value: Array, *parameters: Array) -> Array:
            result = rv_type.evaluate(function, value, *parameters)
            return check_parameters(result, rv_type.valid(*parameters), msg=rv_type.requirement)

        return method

    def icdf(value: Array, *parameters: Array) -> Array:
        result = check_icdf_value(rv_type.evaluate("quantile", value, *parameters), value)
        return check_icdf_parameters(result, rv_type.valid(*parameters), msg=rv_type.requirement)

    def support_point(rv: Array, size: Array, *parameters: Array) -> Array:
        return pt.full(size, rv_type.typical(*parameters))

    return checked("logpdf"), checked("logcdf"), checked("logsf"), icdf, support_point
