"""The four types under the facades: `Observations`, `TailModel`, `PosteriorDensity` and `Posterior`."""
