"""Expressions of a user's PyMC model on its posterior draws, over the fewest dimensions that they need."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RNGConsumerOp
from pytensor.tensor.subtensor import AdvancedSubtensor
from pytensor.xtensor.indexing import Index
from pytensor.xtensor.type import XTensorType, as_xtensor

from evtbayes.core.dimensions import match_labels
from evtbayes.densities.variate import Array
from evtbayes.errors import DataError, Note

# NumPy does whole batches of draws at once, in less time than anything would take to compile.
_INTERPRETED = pytensor.compile.Mode("py", None)
_BATCH = 2_000_000  # numbers
SAMPLE = ("chain", "draw")


class Grouping(NamedTuple):
    """A dimension's labels, and the position among them of each row of an observed variable."""

    labels: np.ndarray
    codes: np.ndarray
    named: bool  # by the model
    certain: bool = True  # that each row belongs to the label that its code points at


class Draws:
    """A sampled model."""

    def __init__(self, idata: Any, model: pm.Model) -> None:
        if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
            raise DataError("idata must be what pm.sample returns: a DataTree with a posterior group.")
        self.posterior, self._idata, self._model = idata["posterior"].to_dataset(), idata, model
        if not set(SAMPLE) <= set(self.posterior.dims):
            raise DataError("The posterior needs the dimensions chain and draw.")
        # Deterministic variables are computed anew, to follow pm.set_data, if their inputs were kept.
        self._given = [rv for rv in model.free_RVs if rv.name in self.posterior]
        self._given += [v for v in model.deterministics if v.name in self.posterior and self._lacks(v)]
        self._read: dict[Array, xr.DataArray] = {}
        self.notes: dict[str, Note] = {}  # by dimension

    def _lacks(self, *expressions: Array) -> list[Array]:
        found = (v for v in ancestors(expressions, self._given) if v not in self._given)
        return [v for v in found if v.owner and isinstance(v.owner.op, RNGConsumerOp)]

    def free_variables(self) -> dict[str, np.ndarray]:
        """The draws of all that was sampled and kept, in no particular order after chain and draw."""
        kept = (self.posterior[v.name] for v in self._given)
        return {
            str(each.name): each.transpose(*SAMPLE, ...).values
            for each in kept
            if set(SAMPLE) <= {*each.dims}
        }

    def positions(self, array: xr.DataArray, dim: Any, labels: Any) -> np.ndarray:
        """Where each of the model's labels is along a dimension of the array; -1 if it was left out."""
        if dim in array.indexes:
            wanted = pd.Index(labels, tupleize_cols=False)
            positions, note = match_labels(wanted, array.indexes[dim], f"{dim!r} in {array.name}")
            if note:
                self.notes.setdefault(dim, note)
            return positions
        if array.sizes[dim] != len(labels):
            raise DataError(
                f"{array.name} has {array.sizes[dim]} entries along {dim!r}, where the model has "
                f"{len(labels)}, and no labels to tell which they are. Give it labels, or keep them all."
            )
        return np.arange(len(labels))

    def _dims(self, variable: Array) -> tuple[str | None, ...]:
        named = self._model.named_vars_to_dims.get(variable.name, ())
        return (*named, *[None] * variable.ndim)[: variable.ndim]

    def _in_model_order(self, variable: Array) -> xr.DataArray:
        """Its draws, with the axes and the labels as the model has them, and NaN for labels left out."""
        array, dims = self.posterior[variable.name], self._dims(variable)
        # Picking one label leaves it as a coordinate without a dimension.
        array = array.expand_dims([dim for dim in dims if dim in array.coords and not array[dim].ndim])
        if array.ndim != variable.ndim + 2 or not set(SAMPLE) <= set(array.dims):
            raise _wrong_shape(variable)
        others = [str(dim) for dim in array.dims if dim not in (*SAMPLE, *dims)]
        if all(dim.startswith(f"{variable.name}_dim_") for dim in others):
            others.sort()  # ArviZ numbers them in the model's order
        axes = [dim if dim in array.dims else others.pop(0) for dim in dims]
        array = array.transpose(*SAMPLE, *axes)
        for axis, dim, size in zip(axes, dims, variable.type.shape, strict=True):
            if size is None:
                size = array.sizes[axis] if dim is None else self._length(dim)
            labels = None if dim is None else self._model.coords.get(dim)
            if labels is None or len(labels) != size:
                labels = range(size)
            positions = self.positions(array, axis, labels)
            array = array.isel({axis: positions}).drop_vars(axis, errors="ignore")
            if (positions < 0).any():
                if not variable.dtype.startswith("float"):
                    raise _wrong_shape(variable)
                array = array.where(xr.DataArray(positions >= 0, dims=axis))
        return array

    def _length(self, dim: str) -> int:
        return int(self.first(self._model.dim_lengths[dim])[0])

    def _check_current(self, variable: Array) -> None:
        """A deterministic variable that cannot be computed anew is of the data that it was sampled with."""
        kept: Any = self._idata.children.get("constant_data", {})
        for data in set(self._model.data_vars) & set(ancestors([variable], self._model.free_RVs)):
            # As sets, since the idata may have been sorted or cut.
            if (
                data.name in kept
                and not pd.Index(np.ravel(kept[data.name])).isin(np.ravel(self.first(data)[0])).all()
            ):
                raise DataError(
                    f"{data.name} has changed since {variable.name} was sampled, and the posterior lacks the "
                    "variables to compute it anew. Sample again, and keep all the free variables."
                )

    def _stacked(self, variable: Array) -> np.ndarray:
        if variable not in self._read:
            self._check_current(variable)
            self._read[variable] = self._in_model_order(variable)
        values = self._read[variable].values
        return values.reshape(-1, *values.shape[2:]).astype(variable.dtype)

    def _batches(self, expressions: Sequence[Array], step: int) -> Iterator[list[np.ndarray]]:
        """The expressions, each with a first axis of up to `step` draws."""
        if lacking := self._lacks(*expressions):
            raise DataError(
                f"The posterior has no draws of {lacking[0].name or 'an unnamed random variable'}; "
                "give the model that was sampled, and keep all its free variables."
            )
        used = [v for v in ancestors(expressions, self._given) if v in self._given]
        stacked, function = [self._stacked(v) for v in used], _for_many_draws(expressions, used)
        total = self.posterior.sizes["chain"] * self.posterior.sizes["draw"]
        for start in range(0, total, step):
            with np.errstate(all="ignore"):
                results = _where_known(function, [each[start : start + step] for each in stacked])
            yield [np.broadcast_to(each, (min(step, total - start), *each.shape[1:])) for each in results]

    def variable(self, name: str) -> xr.DataArray:
        """The draws of a named variable: the posterior's, unless it lacks them or the data have changed."""
        variable = self._model.named_vars.get(name)
        if name in self.posterior and (variable is None or not self.data_changed(variable)):
            return self.posterior[name]
        if variable is None:
            raise DataError(f"The posterior has no variable {name!r}, and nor has the model.")
        shape = self.first(variable)[0].shape
        return self.over({name: variable}, shape, self.axes(name, shape, f"{name}_dim"))[name]

    def first(self, *expressions: Array) -> list[np.ndarray]:
        """The expressions at one draw."""
        return [each[0] for each in next(self._batches(expressions, 1))]

    def fixed(self, *expressions: Array) -> bool:
        """Whether they are the same in every draw."""
        return not set(self._given) & set(ancestors(expressions))

    def data_changed(self, *expressions: Array) -> bool:
        """Whether any `pm.Data` that they use differ from those that were sampled with."""
        kept: Any = self._idata.children.get("constant_data", {})
        used = set(self._model.data_vars) & set(ancestors(expressions, self._given))
        return any(
            not np.array_equal(np.ravel(self.first(data)[0]), np.ravel(kept[data.name]))
            if data.name in kept
            else data.name in self.posterior  # it was sampled, and pm.do has since fixed it
            for data in used
        )

    def axes(self, name: str, shape: tuple[int, ...], stem: str | None = None) -> dict[str, Grouping]:
        """The dimensions of a variable. One without a label for each row is numbered."""
        named = (*self._model.named_vars_to_dims.get(name, ()), *[None] * len(shape))
        found = {}
        for i, (dim, codes) in enumerate(zip(named, np.indices(shape), strict=False)):
            labels = self._labels(dim, shape[i])
            if dim is None or labels is None:
                numbered = "row" if len(shape) == 1 and stem is None else f"{stem or 'axis'}_{i}"
                found[numbered] = Grouping(np.arange(shape[i]), codes, False)
            else:
                found[dim] = Grouping(labels, codes, True)
        return found

    def _labels(self, dim: str | None, size: int) -> np.ndarray | None:
        if dim is None:
            return None
        given = self._model.coords.get(dim)
        labels = pd.RangeIndex(size) if given is None else pd.Index(given, tupleize_cols=False)
        return np.asarray(labels) if len(labels) == size and labels.is_unique else None

    def indexed(self, expressions: Sequence[Array], shape: tuple[int, ...]) -> dict[str, Grouping]:
        """The dimensions, such as station, that the expressions pick from with an index for each row."""
        picked = [v for v in ancestors(expressions, self._given) if v not in self._given and _indices(v)]
        # What is indexed again may end up in other rows.
        outermost = set(ancestors(expressions, [*self._given, *picked]))
        groupings: dict[str, Grouping] = {}
        for variable in picked:
            source = variable.owner.inputs[0]
            for axis, index in _indices(variable).items():
                if index.dtype == "bool" or not self.fixed(index):
                    continue
                codes, whole = self.first(index, source)
                if not codes.ndim or codes.shape != shape[len(shape) - codes.ndim :]:
                    continue
                size, certain = whole.shape[axis], variable in outermost and codes.shape == shape
                dim, codes = self._dimension_of(source, axis, size), np.broadcast_to(codes % size, shape)
                name = dim or "group"
                if name in groupings and not np.array_equal(groupings[name].codes, codes):
                    groupings[name] = groupings[name]._replace(certain=False)
                elif (labels := self._labels(name, size)) is not None:
                    groupings.setdefault(name, Grouping(labels, codes, dim is not None, certain))
        return groupings

    def _dimension_of(self, source: Array, axis: int, size: int) -> str | None:
        """The source's own, or else the only dimension of that length among those it is made from."""
        dims = self._model.named_vars_to_dims
        if isinstance(source.type, XTensorType):
            return source.type.dims[axis]
        if source.name in dims:
            return dims[source.name][axis]
        inherited = {dim for v in ancestors([source]) for dim in dims.get(v.name, ()) if dim}
        fitting = [dim for dim in inherited if self._length(dim) == size]
        return fitting[0] if len(fitting) == 1 else None

    def over(
        self, expressions: Mapping[str, Array], shape: tuple[int, ...], groupings: Mapping[str, Grouping]
    ) -> dict[str, xr.DataArray]:
        """The draws of expressions with one value a row, over the coarsest groupings that lose nothing."""
        rows, tensors = int(np.prod(shape)), list(expressions.values())
        step = max(1, _BATCH // rows)

        def by_row() -> Iterator[list[np.ndarray]]:
            for batch in self._batches(tensors, step):
                yield [np.broadcast_to(np.moveaxis(each, 0, -1), (*shape, len(each))) for each in batch]

        grids = _grids(groupings, rows)
        exact = np.ones((len(grids), len(tensors)), bool)
        for batch in by_row():
            for i, j in np.argwhere(exact):
                values = batch[j].reshape(rows, -1)
                exact[i, j] = np.allclose(values, values[grids[i].row_of[grids[i].cell]], 1e-13, 0, True)
        common = grids[int(np.argmax(exact.all(axis=1)))]
        own = [
            next(
                g for g, ok in zip(grids, each, strict=True) if ok and g.coords.keys() <= common.coords.keys()
            )
            for each in exact.T
        ]
        parts = [
            [x.reshape(rows, -1)[g.row_of] for x, g in zip(batch, own, strict=True)] for batch in by_row()
        ]
        sample = {dim: self.posterior[dim].values for dim in SAMPLE}
        found = {}
        for name, grid, pieces in zip(expressions, own, zip(*parts, strict=True), strict=True):
            coords = sample | grid.coords
            values = np.hstack(pieces).T.reshape([len(labels) for labels in coords.values()])
            found[name] = xr.DataArray(values, coords, tuple(coords))
        return found


def _wrong_shape(variable: Array) -> DataError:
    return DataError(
        f"The draws of {variable.name} do not have its shape; "
        "give the model that was sampled, and the whole of its posterior."
    )


def _indices(variable: Array) -> dict[int, Array]:
    """If the variable is picked from another by arrays, those by axis."""
    node = variable.owner
    if node and isinstance(node.op, AdvancedSubtensor):
        axes = [axis for axis, entry in enumerate(node.op.idx_list) if not isinstance(entry, slice)]
        return dict(zip(axes, node.inputs[1:], strict=False))
    if node and isinstance(node.op, Index):
        return {axis: each for axis, each in enumerate(node.inputs[1:]) if getattr(each, "ndim", 0)}
    return {}


def _for_many_draws(expressions: Sequence[Array], variables: Sequence[Array]) -> Callable:
    """The expressions as a function of the variables, all with a first axis of draws."""
    single = [pt.tensor(dtype=v.dtype, shape=v.type.shape) for v in variables]
    stand_ins = {
        v: as_xtensor(each, v.type.dims) if isinstance(v.type, XTensorType) else each
        for v, each in zip(variables, single, strict=True)
    }
    replaced = graph_replace(list(expressions), stand_ins, strict=False) if stand_ins else expressions
    plain = [e.values if isinstance(e.type, XTensorType) else e for e in replaced]
    # The operations of pymc.dims can be neither run nor given another axis until they are made plain.
    if any(isinstance(v.type, XTensorType) for v in ancestors(plain)):
        plain = rewrite_graph(plain, include=("lower_xtensor", "canonicalize"), clone=True)
    inputs = [pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in variables]
    outputs = vectorize_graph(plain, dict(zip(single, inputs, strict=True)))
    outputs = [pt.atleast_Nd(out, n=e.ndim + 1) for out, e in zip(outputs, expressions, strict=True)]
    return pytensor.function(inputs, outputs, mode=_INTERPRETED, on_unused_input="ignore")


def _where_known(function: Callable, inputs: list[np.ndarray]) -> list[np.ndarray]:
    """The function's results, with NaN wherever they depend on an input that is NaN."""
    results = function(*inputs)
    if any(np.isnan(each).any() for each in inputs):
        # A comparison or a sort would hide the NaN.
        for filler in (-np.inf, np.inf):
            others = function(*(np.nan_to_num(each, nan=filler) for each in inputs))
            pairs = zip(results, others, strict=True)
            results = [a if np.array_equal(a, b) else np.where(a == b, a, np.nan) for a, b in pairs]
    return results


class _Grid(NamedTuple):
    coords: dict[str, np.ndarray]
    cell: np.ndarray  # of each row
    row_of: np.ndarray  # one for each cell


def _grids(groupings: Mapping[str, Grouping], rows: int) -> list[_Grid]:
    """Every product of groupings that has a row in each cell, from the fewest cells up."""
    grids = []
    for count in range(len(groupings) + 1):
        for dims in combinations(groupings, count):
            coords, cell = {}, np.zeros(rows, int)
            for dim in dims:
                used, codes = np.unique(groupings[dim].codes.ravel(), return_inverse=True)
                coords[dim], cell = groupings[dim].labels[used], cell * used.size + codes
            row_of = np.unique(cell, return_index=True)[1]
            if row_of.size == np.prod([len(labels) for labels in coords.values()]):
                grids.append(_Grid(coords, cell, row_of))
    return sorted(
        grids, key=lambda grid: (grid.row_of.size, sum(not groupings[dim].named for dim in grid.coords))
    )
