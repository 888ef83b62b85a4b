"""Expressions of a user's PyMC model on its posterior draws, over the fewest dimensions that they need."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RNGConsumerOp
from pytensor.tensor.subtensor import AdvancedSubtensor

from evtbayes.errors import DataError
from evtbayes.formulas.variate import Array

# NumPy does whole batches of draws at once, in less time than anything would take to compile.
_INTERPRETED = pytensor.compile.Mode("py", None)
_BATCH = 2_000_000  # numbers


class Grouping(NamedTuple):
    """A dimension's labels, and the position among them of each row of an observed variable."""

    labels: np.ndarray
    codes: np.ndarray
    named: bool  # by the model


class Draws:
    """A sampled model."""

    def __init__(self, idata: Any, model: pm.Model) -> None:
        if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
            raise DataError("idata must be what pm.sample returns: a DataTree with a posterior group.")
        self.posterior, self._idata, self._model = idata["posterior"].to_dataset(), idata, model
        if not {"chain", "draw"} <= set(self.posterior.dims):
            raise DataError("The posterior needs the dimensions chain and draw.")
        # Deterministic variables are computed anew, to follow pm.set_data, if their inputs were kept.
        self._given = [rv for rv in model.free_RVs if rv.name in self.posterior]
        self._given += [v for v in model.deterministics if v.name in self.posterior and self._lacks(v)]

    def _lacks(self, *expressions: Array) -> list[Array]:
        found = (v for v in ancestors(expressions, self._given) if v not in self._given)
        return [v for v in found if v.owner and isinstance(v.owner.op, RNGConsumerOp)]

    def _batches(self, expressions: Sequence[Array], step: int) -> Iterator[list[np.ndarray]]:
        """The expressions, each with a first axis of up to `step` draws."""
        if lacking := self._lacks(*expressions):
            raise DataError(
                f"The posterior has no draws of {lacking[0].name or 'an unnamed random variable'}; "
                "give the model that was sampled, and keep all its free variables."
            )
        used = [v for v in ancestors(expressions, self._given) if v in self._given]
        stacked = [self.posterior[v.name].transpose("chain", "draw", ...).values for v in used]
        stacked = [
            each.reshape(-1, *each.shape[2:]).astype(v.dtype) for each, v in zip(stacked, used, strict=True)
        ]
        inputs = [pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in used]
        for each, v, wanted in zip(stacked, used, inputs, strict=True):
            if not wanted.type.is_valid_value(each):
                raise DataError(
                    f"The draws of {v.name} do not have its shape; give the model that was sampled."
                )
        outputs = vectorize_graph(list(expressions), dict(zip(used, inputs, strict=True)))
        outputs = [pt.atleast_Nd(out, n=e.ndim + 1) for out, e in zip(outputs, expressions, strict=True)]
        function = pytensor.function(inputs, outputs, mode=_INTERPRETED, on_unused_input="ignore")
        total = self.posterior.sizes["chain"] * self.posterior.sizes["draw"]
        for start in range(0, total, step):
            with np.errstate(all="ignore"):
                found = function(*(each[start : start + step] for each in stacked))
            yield [np.broadcast_to(each, (min(step, total - start), *each.shape[1:])) for each in found]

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

    def axes(self, name: str, shape: tuple[int, ...]) -> dict[str, Grouping]:
        """The dimensions of an observed variable. One without a label for each row is numbered."""
        named = (*self._model.named_vars_to_dims.get(name, ()), *[None] * len(shape))
        found = {}
        for i, (dim, codes) in enumerate(zip(named, np.indices(shape), strict=False)):
            labels = self._labels(dim, shape[i])
            if dim is None or labels is None:
                found["row" if len(shape) == 1 else f"axis_{i}"] = Grouping(np.arange(shape[i]), codes, False)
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
        found: dict[str, Grouping] = {}
        for variable in ancestors(expressions, self._given):
            node = variable.owner
            if variable in self._given or node is None or not isinstance(node.op, AdvancedSubtensor):
                continue
            source, *indices = node.inputs
            positions = [axis for axis, entry in enumerate(node.op.idx_list) if not isinstance(entry, slice)]
            for axis, index in zip(positions, indices, strict=False):
                if index.dtype != "bool" and self.fixed(index):
                    codes, whole = self.first(index, source)
                    if codes.ndim and codes.shape == shape[len(shape) - codes.ndim :]:
                        size = whole.shape[axis]
                        dim, codes = (
                            self._dimension_of(source, axis, size),
                            np.broadcast_to(codes % size, shape),
                        )
                        if (labels := self._labels(dim or "group", size)) is not None:
                            found.setdefault(dim or "group", Grouping(labels, codes, dim is not None))
        return found

    def _dimension_of(self, source: Array, axis: int, size: int) -> str | None:
        """The source's own, or else the only dimension of that length among those it is made from."""
        dims = self._model.named_vars_to_dims
        if source.name in dims:
            return dims[source.name][axis]
        inherited = {dim for v in ancestors([source]) for dim in dims.get(v.name, ()) if dim}
        fitting = [dim for dim in inherited if self.first(self._model.dim_lengths[dim])[0] == size]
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
                exact[i, j] = np.allclose(values, values[grids[i].row_of[grids[i].cell]], 1e-13, 0)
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
        sample = {dim: self.posterior[dim].values for dim in ("chain", "draw")}
        found = {}
        for name, grid, pieces in zip(expressions, own, zip(*parts, strict=True), strict=True):
            coords = sample | grid.coords
            values = np.hstack(pieces).T.reshape([len(labels) for labels in coords.values()])
            found[name] = xr.DataArray(values, coords, tuple(coords))
        return found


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
