"""A user's PyMC distribution as the prior of one parameter."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.traversal import ancestors

from evtbayes.core.priors import Marginal
from evtbayes.densities.variate import Array
from evtbayes.errors import DataError

# Interpreted, so that nothing is compiled before the input has been checked.
_INTERPRETED = "FAST_COMPILE"

# What a saved file may name. Each is rebuilt from numbers alone.
_REBUILDABLE = (
    *("Beta", "Cauchy", "Exponential", "Gamma", "Gumbel", "HalfCauchy", "HalfNormal", "HalfStudentT"),
    *("InverseGamma", "Laplace", "LogNormal", "Logistic", "Normal", "Pareto", "SkewNormal", "StudentT"),
    *("Triangular", "TruncatedNormal", "Uniform", "Weibull"),
)


class PyMCPrior(Marginal):
    built_in = False

    def __init__(self, dist: Any, name: str) -> None:
        op = getattr(getattr(dist, "owner", None), "op", None)
        if not hasattr(op, "dist_params") or dist.ndim or not dist.dtype.startswith("float") or dist.name:
            raise DataError(
                f"The prior for {name} must be a continuous distribution of one number, made with .dist(), "
                "such as pm.Normal.dist(0, 0.2), or come from eb.priors."
            )
        self.dist = dist
        x = pt.dvector()
        try:
            logp = pm.logp(dist, x, warn_rvs=False)
            if any(hasattr(v.owner.op, "dist_params") for v in ancestors([logp]) if v.owner):
                raise ValueError(
                    "it depends on another random variable, which needs a PyMC model of your own"
                )
            self._logp = pytensor.function([x], logp, mode=_INTERPRETED)
            # One stock of draws serves before and after saving, so that both give the same answers.
            self.draws = pm.draw(change_dist_size(dist, 20_000), random_seed=0, mode=_INTERPRETED)
            self.support = self._wall(-1), self._wall(1)
        except (NotImplementedError, ValueError, TypeError) as error:
            reason = str(error).splitlines()[0]
            raise DataError(f"The prior for {name} must be a proper, valid distribution: {reason}") from None

    def __repr__(self) -> str:
        # PyMC's own text gives internal parameters, which are not those that the user wrote.
        low, high = np.quantile(self.draws, [0.025, 0.975])
        digits = int(np.clip(np.log10(max(abs(low), abs(high)) / (high - low)) + 2.5, 2, 15))
        name = self.dist.owner.op._print_name[0]  # noqa: SLF001 (PyMC has no public name for it)
        return f"{name} (95% between about {low:.{digits}g} and {high:.{digits}g})"

    def logp(self, x: Array, xp: Any) -> Array:
        if xp is not np:
            return pm.logp(self.dist, x)
        with np.errstate(all="ignore"):
            return self._logp(x)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.choice(self.draws, count)

    def _wall(self, side: int) -> float:
        """Where the density drops to nothing, if that is anywhere near its mass."""
        inside = (side * self.draws[:200]).max()
        outside = inside + 3 * np.ptp(self.draws[:200])
        for attempt in range(8):
            grid = np.linspace(inside, outside, 100)
            empty = np.flatnonzero(self.logp(side * grid[1:], np) == -np.inf)
            if empty.size:
                inside, outside = grid[empty[0]], grid[empty[0] + 1]
            elif not attempt:
                return float(side * np.inf)
        return 0.0 if inside <= 0 <= outside else float(side * inside)

    @property
    def record(self) -> dict[str, Any]:
        """What a saved fit keeps. Numbers are text, since JSON has no infinity."""
        return {"text": repr(self), "support": [repr(end) for end in self.support], "recipe": self._recipe()}

    def _recipe(self) -> dict[str, Any] | None:
        """A name and numbers that are known to rebuild this prior, if there are any."""
        node = self.dist.owner
        for name in _REBUILDABLE:
            if type(node.op) is getattr(pm, name).rv_type:
                numbers = [repr(float(p.eval(mode=_INTERPRETED))) for p in node.op.dist_params(node)]
                recipe = {"distribution": name, "parameters": numbers}
                if np.allclose(rebuild(recipe).logp(self.draws[:200], np), self.logp(self.draws[:200], np)):
                    return recipe
        return None


def rebuild(recipe: dict[str, Any]) -> PyMCPrior:
    name = recipe["distribution"]
    if name not in _REBUILDABLE:
        raise DataError(f"The saved prior names an unknown distribution, {name!r}.")
    with warnings.catch_warnings(action="ignore"):
        return PyMCPrior(getattr(pm, name).rv_op(*(np.float64(p) for p in recipe["parameters"])), name)
