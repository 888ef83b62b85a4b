"""What a user hands to `gev_parameters` and `gpd_parameters`: data in groups, priors and modelled values."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size
from pymc.exceptions import NotConstantValueError
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from pymc.pytensorf import constant_fold
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RNGConsumerOp

from evtbayes.checks import as_floats, plural
from evtbayes.densities.variate import Array
from evtbayes.distributions.base import as_parameter
from evtbayes.errors import DataError, warn


class BlockValues:
    """The largest and smallest value of each row of data, and the group of each row."""

    def __init__(self, values: Any, group: Any) -> None:
        if isinstance(values, Variable):
            raise DataError("The coordinates are built from fixed data; give an array, not a variable.")
        array = as_floats(values)
        if array.ndim not in (1, 2) or not array.size:
            raise DataError(f"Expected a column of values, or rows of ranks, not shape {array.shape}.")
        array = array.reshape(len(array), -1)
        if count := int(np.isnan(array).all(axis=1).sum()):
            raise DataError(f"Found {plural(count, 'row')} without a value; leave them out of the model.")
        self.top, self.bottom = np.nanmax(array, axis=1), np.nanmin(array, axis=1)
        self.ranks = float(np.isfinite(array).sum(axis=1).mean())
        if group is None and (np.diff(array) > 0).any():
            self.ranks = 1.0
            warn(
                "The rows of the table do not run from the largest down, so they are not ranks, and all its "
                "columns share the parameters. For stations with their own, give gev_parameters dims=, or "
                "stack the values and give group=. To pool them, give them as one column.",
                "not_ranks",
            )
        self.group = None if group is None else _codes(group, len(array))
        codes = np.zeros(len(array), int) if self.group is None else self.group
        self.shape = () if group is None else (int(codes.max()) + 1,)
        self._members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])

    def each(self, statistic: Any, values: np.ndarray) -> np.ndarray:
        """A statistic of each group."""
        return np.reshape([statistic(values[rows]) for rows in self._members], self.shape).astype(float)

    def largest(self, values: Array, *, by_group: bool) -> Array:
        """The maximum of a tensor. It is found by position, since `max` counts a tie's gradient twice."""
        if not by_group:
            return values[values.argmax()]
        width = max(map(len, self._members))
        table = values[np.array([np.resize(rows, width) for rows in self._members])]
        return table[np.arange(len(self._members)), table.argmax(axis=1)]

    def spread(self, parameter: Array) -> Array:
        """From one value a group to one a row."""
        return parameter[self.group] if parameter.ndim else parameter


class Table:
    """Values by year and station, with the stations of the model's dimension `dims` as columns."""

    def __init__(self, values: Any, dims: str) -> None:
        array, labels = as_floats(values), pm.modelcontext(None).coords.get(dims)
        columns = values.columns if isinstance(values, pd.DataFrame) else pd.Index([])
        if isinstance(values, xr.DataArray):
            if values.dims[0] == dims:
                raise DataError(f"The table needs {dims} along its columns; transpose it.")
            columns = values.indexes.get(values.dims[1], columns)
        if labels is not None and len(labels) != array.shape[1]:
            raise DataError(
                f"dims={dims!r} needs group=, or a table with a column for each of its {len(labels)} labels."
            )
        if labels is not None and set(columns) == set(labels) and list(columns) != list(labels):
            raise DataError(f"The table's columns are not in the order of the model's {dims}; reorder them.")
        self._present = ~np.isnan(array)
        if not self._present.any(axis=0).all():
            raise DataError("A column of the table has no value; leave it out of the model.")
        self.values, self.group = array[self._present], np.nonzero(self._present)[1]

    def stacked(self, given: Any, name: str) -> Any:
        """A prior as it is; or a value of mu or sigma, with one entry for each of `values`."""
        if _is_prior(given):
            return given
        value, shape = as_parameter(given, name, positive=name == "sigma"), self._present.shape
        sizes = zip(value.type.shape[::-1], shape[::-1], strict=False)
        if value.ndim > 2 or any(size not in (None, 1, wanted) for size, wanted in sizes):
            raise DataError(f"{name} has shape {value.type.shape}, which does not fit the table's {shape}.")
        return pt.broadcast_to(value, shape)[np.nonzero(self._present)]


def _codes(group: Any, rows: int) -> np.ndarray:
    codes = np.array(group)
    if codes.shape != (rows,) or codes.dtype.kind not in "iu" or codes.min() < 0:
        raise DataError(
            f"group must hold one integer from 0 for each of the {rows} rows; pandas.factorize makes them."
        )
    if codes.max() + 1 != np.unique(codes).size:
        raise DataError("Some group has no data; number the groups from 0, without gaps.")
    return codes.astype(int)


def _check_shape(value: Array, name: str, shape: tuple[int, ...], unit: str) -> None:
    found = value.type.shape
    if found and not (shape and found in ((None,), shape)):
        wanted = f"one, or one for each of the {plural(shape[0], unit)}" if shape else "one, or pass group="
        raise DataError(f"{name} has shape {found}; give {wanted}.")


class Prior:
    """A `.dist()` that is not part of the model, and the fixed limits of its support."""

    def __init__(self, dist: Array) -> None:
        self.dist = dist
        with pm.Model(model=None) as scratch:
            transform = scratch.rvs_to_transforms[
                scratch.register_rv(change_dist_size(dist, dist.shape), "x")
            ]
        self.low, self.high = -np.inf, np.inf
        if isinstance(transform, LogTransform | LogOddsTransform):
            self.low, self.high = 0.0, np.inf if isinstance(transform, LogTransform) else 1.0
        elif isinstance(transform, IntervalTransform):
            low, high = transform.args_fn(*dist.owner.inputs)
            self.low, self.high = _widest(low, -1), _widest(high, 1)


def _widest(bound: Array, side: int) -> float:
    if bound is None:
        return side * np.inf
    try:
        return side * float(np.max(side * constant_fold([pt.as_tensor(bound).astype("float64")])[0]))
    except NotConstantValueError:
        return side * np.inf


def _is_prior(given: Any) -> bool:
    known = pm.modelcontext(None).root.basic_RVs
    return isinstance(given, Variable) and any(
        v.owner and isinstance(v.owner.op, RNGConsumerOp) and v not in known
        for v in ancestors([given], known)
    )


def prior_or_value(given: Any, name: str, rows: BlockValues) -> Prior | Array:
    """A `Prior` for a `.dist()`; a tensor for a number, a variable of the model or an expression in them."""
    if not _is_prior(given):
        value = as_parameter(given, name, positive=name == "sigma")
        _check_shape(value, name, *((rows.shape, "group") if name == "xi" else (rows.top.shape, "row")))
        return value
    if not isinstance(given.owner.op, RNGConsumerOp) or not given.dtype.startswith("float"):
        raise DataError(
            f"The prior of {name} must be one continuous .dist(); "
            "to calculate with a distribution, name it as a variable of the model."
        )
    _check_shape(given, f"The prior of {name}", rows.shape, "group")
    return Prior(given)
