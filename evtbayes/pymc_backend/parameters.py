"""A parameter as a random variable under its prior, which NUTS samples in a `Coordinate`.

A PyMC transform sees only the inputs of its own variable. So the variable takes the earlier parameters as
further inputs, which its draws and its density ignore.
"""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.logprob.transforms import Transform
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, graph_inputs

from evtbayes.densities.variate import Array
from evtbayes.pymc_backend.conditional import Coordinate


class _Given:
    """The expressions that a coordinate is given, as functions of `inputs`, which hold no `pm.Data`.

    If data were inputs, PyMC would advise drawing the parameter again from its prior whenever they change.
    """

    def __init__(self, expressions: Sequence[Array], variables: Sequence[Array]) -> None:
        expressions = [pt.as_tensor(expression) for expression in expressions]

        def data_in(*graphs: Array) -> list[Array]:
            return [v for v in ancestors(graphs, variables) if isinstance(v, SharedVariable)]

        self.data = data_in(*expressions)
        settled = [v for v in ancestors(expressions, variables) if not (self.data and data_in(v))]
        self.inputs = [
            v for v in ancestors(expressions, settled) if v in settled and not isinstance(v, Constant)
        ]
        self._stand_ins = [v.type() for v in self.inputs]
        self._expressions = graph_replace(expressions, dict(zip(self.inputs, self._stand_ins, strict=True)))

    def __call__(self, inputs: Sequence[Array], *, frozen: bool = False) -> list[Array]:
        values = {data: data.type.make_constant(data.get_value()) for data in self.data if frozen}
        values |= dict(zip(self._stand_ins, inputs, strict=False))
        return graph_replace(self._expressions, values)


class _InCoordinate(Transform):
    name = "raw"
    ndim_supp = 0

    def __init__(self, coordinate: Coordinate, given: _Given, plain: Coordinate, prior: Array) -> None:
        self._coordinate, self._given, self._plain = coordinate, given, plain
        self._generators = _storage(prior)

    def _choose(self, prior: Array, *inputs: Array) -> tuple[Coordinate, list[Array]]:
        # A copy of the model, as by pm.do, has its own generators and its own data, which cannot be seen
        # from here. Limits from the original's data could cut its posterior.
        if self._given.data and not any(held in self._generators for held in _storage(prior)):
            return self._plain, []
        return self._coordinate, self._given(inputs)

    def forward(self, value: Array, *inputs: Array) -> Array:
        coordinate, given = self._choose(*inputs)
        return pt.specify_shape(coordinate.encode(value, *given, xp=pt), inputs[0].type.shape)

    def backward(self, value: Array, *inputs: Array) -> Array:
        coordinate, given = self._choose(*inputs)
        return coordinate.decode(value, *given, xp=pt)[0]

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        coordinate, given = self._choose(*inputs)
        return coordinate.decode(value, *given, xp=pt)[1] + pt.zeros_like(value)


def _storage(variable: Array) -> list[Any]:
    return [v.container for v in graph_inputs([variable]) if isinstance(v, SharedVariable)]


class ParameterRV(SymbolicRandomVariable):
    """Its first input, which is its prior; and it is shown as that prior."""

    transform: _InCoordinate
    _print_name = ("Prior", r"\operatorname{Prior}")

    def show_as(self, law: Any) -> None:
        self._print_name = getattr(law, "_print_name", self._print_name)

    def dist_params(self, node: Apply) -> Sequence[Array]:
        prior = node.inputs[0].owner
        return prior.op.dist_params(prior)


class _Parameter(Continuous):
    rv_type = ParameterRV

    def logp(value: Array, prior: Array, *inputs: Array) -> Array:
        return pm.logp(prior, value, warn_rvs=False)

    def support_point(rv: Array, *inputs: Array) -> Array:
        # An initval would do as well, but PyMC cannot copy a model that has one.
        return rv.owner.op.transform.backward(pt.zeros(rv.type.shape), *inputs)


def add_parameter(
    name: str,
    prior: Array,
    coordinate: Coordinate,
    given: Sequence[Array] = (),
    *,
    plain: Coordinate | None = None,
    dims: str | None = None,
    drawn: Array = None,
) -> tuple[Array, Array]:
    """Add a free variable to the model in context, and return it and its coordinate.

    `prior` is a `.dist()` of the variable's shape that nothing else uses. `plain` is a coordinate that is
    given nothing; it is needed if `given` may hold `pm.Data`. `drawn` takes the place of the prior's draws.
    """
    model = pm.modelcontext(None)
    function = _Given(given, model.root.basic_RVs)
    inputs = [prior, *function.inputs] + ([] if drawn is None else [drawn])
    inner = [v.type() for v in inputs]
    law = prior.owner.op
    op = ParameterRV(
        inner, [inner[0 if drawn is None else -1].copy()], ndim_supp=0, name=getattr(law, "name", None)
    )
    op.transform = _InCoordinate(coordinate, function, plain or coordinate, prior)
    op.show_as(law)
    variable = model.register_rv(op(*inputs), name, dims=dims and (dims,), default_transform=op.transform)
    # On the data of today, so that the model can still be drawn from when they have another length.
    return variable, coordinate.encode(variable, *function(function.inputs, frozen=True), xp=pt)
