"""The `prior=` argument, turned into one density on theta."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from evtbayes.core.distribution import ExceedanceRate
from evtbayes.core.expert import ExpertPrior
from evtbayes.core.parameters import ParameterMap
from evtbayes.core.priors import ColesTawn, Marginal
from evtbayes.core.transforms import Bound, combine, complement
from evtbayes.densities.variate import Array
from evtbayes.errors import DataError

type Choice = str | ColesTawn | dict[str, Marginal]

# Standard deviations of the default normal priors on standardised mu, log sigma and xi.
SHAPE_WIDTH = 1.0  # chosen in docs/calibration.md
WIDE = (100.0, 5.0, SHAPE_WIDTH)
# A truncated likelihood levels off as the law moves out of the window, where very wide priors would end up.
TRUNCATED = (2.0, 2.5, 0.5)  # that of mu was chosen in docs/calibration.md
# The same for slopes on standardised covariates, then for those of `scale_by` and of the log rate.
_SLOPE_WIDTHS = (100.0, 1.0, 0.25, 1.0, 5.0)

FLAT = {"flat": "flat in mu, log sigma and xi > -1", "flat_sigma": "flat in mu, sigma and xi > -1"}


class JointPrior:
    """The chosen priors on some parameters, and the default normal law on the directions that they leave."""

    def __init__(
        self,
        choice: Choice,
        parameters: ParameterMap,
        widths: Sequence[float],
        exceedance_rate: Callable[[], ExceedanceRate],
    ) -> None:
        self.choice, self._parameters, self._intercept_widths = choice, parameters, tuple(widths)
        self.marginals = choice if isinstance(choice, dict) else {}
        self.is_flat, self.is_default = choice in tuple(FLAT), choice == {}
        self._expert = (
            ExpertPrior(choice, parameters, exceedance_rate()) if isinstance(choice, ColesTawn) else None
        )
        if unknown := [name for name in self.marginals if name not in parameters]:
            raise DataError(
                f"The prior names {unknown[0]!r}, but this model's parameters are {', '.join(parameters)}."
            )
        if "mu" in self.marginals and parameters["mu"].log_factor is not None:
            raise DataError(
                "With scale_by=, mu takes no prior of your own; give priors for the other parameters."
            )
        self.widths = np.empty(len(parameters))
        for block, width, slope_width in zip(
            parameters.predictors.blocks, (*widths, *_SLOPE_WIDTHS[3:]), _SLOPE_WIDTHS, strict=True
        ):
            self.widths[block] = slope_width
            self.widths[block][:1] = width
        self._forms = np.array([parameters[name].form for name in self.marginals]).reshape(
            -1, len(parameters)
        )
        normal = complement(self._forms * self.widths)
        normal[np.abs(normal) < 1e-14] = 0
        self._normal = normal / self.widths if isinstance(choice, dict) else normal[:0]
        self.shape_range, self.bounds = self._limits()

    def _limits(self) -> tuple[tuple[float, float], list[Bound]]:
        shape_range, bounds = (-1.0, np.inf), []
        for name, marginal in self.marginals.items():
            parameter = self._parameters[name]
            least = -1.0 if name == "xi" else 0.0 if parameter.log else -np.inf
            low, high = max(marginal.support[0], least), marginal.support[1]
            if high <= low:
                raise DataError(f"The prior for {name} has no mass where {name} can be, above {least:g}.")
            if name == "xi":
                shape_range = low, high
            elif low > least or high < np.inf:
                with np.errstate(divide="ignore"):
                    ends = np.log([low, high]) if parameter.log else np.array([low, high])
                bounds.append(Bound(parameter.form, *(ends - parameter.offset)))
        return shape_range, bounds

    @property
    def unusable(self) -> str | None:
        """Why the prior cannot be sampled with, if so."""
        return next(filter(None, (marginal.lost for marginal in self.marginals.values())), None)

    @property
    def is_built_in(self) -> bool:
        return all(marginal.built_in for marginal in self.marginals.values())

    def logp(self, theta: Sequence[Array], xp: Any = np) -> Array:
        """Up to a constant, and within the limits that the chart keeps to."""
        if self._expert:
            return self._expert.logp(theta, xp)
        if self.choice == "flat_sigma":
            return theta[self._parameters.predictors.blocks[1].start]
        total = -0.5 * sum(combine(row, theta) ** 2 for row in self._normal)
        for name, marginal in self.marginals.items():
            parameter = self._parameters[name]
            total = total + marginal.logp(parameter(theta, xp), xp)
            if parameter.log:
                total = total + parameter.linear(theta)
        return total

    def factors(self, named: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The log-density of the named parameters, in terms that add up to it but for a constant.

        Each parameter has its own prior, or its normal law given the chosen ones and those before it.
        """
        parameters = self._parameters
        theta = list(parameters.theta(named))
        jacobians = {name: parameter.log_jacobian(theta) for name, parameter in parameters.items()}
        if not isinstance(self.choice, dict):
            return {"parameters": self.logp(theta) - sum(jacobians.values())}
        found = {name: marginal.logp(named[name], np) for name, marginal in self.marginals.items()}
        rest = [name for name in parameters if name not in found]
        if rest:
            forms = np.array([parameters[name].form for name in [*rest[::-1], *found]])
            sizes = np.abs(forms).max(axis=1)
            slopes = (self._normal @ np.linalg.inv(forms / sizes[:, None]) / sizes)[:, : len(rest)]
            rotation, triangle = np.linalg.qr(slopes)
            scores = rotation.T @ self._normal @ np.array(theta)
            for name, score, precision in zip(rest[::-1], scores, np.diag(triangle), strict=True):
                found[name] = np.log(abs(precision) / np.sqrt(2 * np.pi)) - score**2 / 2 - jacobians[name]
        return {name: found[name] for name in parameters}

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draws of theta, cut at xi = -1 as the posterior is."""
        if self.is_flat:
            raise DataError("The flat prior is improper, so it has no draws. Use a proper prior.")
        kept = np.empty((len(self._parameters), 0))
        for _ in range(100):
            with np.errstate(all="ignore"):
                theta = self._expert.draw(rng, count) if self._expert else self._draw_uncut(rng, count)
            xi = self._parameters.predictors(list(theta), np.arange(1))[2]
            kept = np.hstack([kept, theta[:, np.isfinite(theta).all(axis=0) & (np.ravel(xi) > -1)]])
            if kept.shape[1] >= count:
                return kept[:, :count]
        raise DataError("The prior has almost no mass where the parameters can be: sigma > 0 and xi > -1.")

    def _draw_uncut(self, rng: np.random.Generator, count: int) -> np.ndarray:
        linear = list(rng.standard_normal((len(self._normal), count)))
        for name, marginal in self.marginals.items():
            parameter, drawn = self._parameters[name], marginal.draw(rng, count)
            if parameter.log:  # a vague prior's draws overflow, and are draws all the same
                drawn = np.where(drawn >= 0, np.log(np.clip(drawn, 1e-150, 1e150)), np.nan)
            linear.append(drawn - parameter.offset)
        return np.linalg.inv(np.vstack([self._normal, self._forms])) @ np.array(linear)

    def describe(self) -> str:
        if isinstance(self.choice, str):
            return FLAT[self.choice]
        if isinstance(self.choice, ColesTawn):
            return f"expert, on the return levels of {', '.join(f'{p:g}' for p in self.choice.periods)} years"
        parts = [f"{name} ~ {marginal!r}" for name, marginal in self.marginals.items()]
        rest = [name for name in self._parameters if name not in self.marginals]
        width = self._intercept_widths[2]
        if "xi" in rest:
            parts.append(f"xi ~ Normal(0, {width:g}), cut at -1")
        elif any(name.startswith("xi_") for name in rest):
            parts.append(f"xi ~ Normal(0, {width:g}) at the mean covariates, with moderate slopes")
        rest = [name for name in rest if not name.startswith("xi")]
        if rest:
            parts.append(f"wide on {', '.join(rest)}")
        return ("default: " if self.is_default else "") + "; ".join(parts)
