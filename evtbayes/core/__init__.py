"""The four types under the facades: `Observations`, `Tail`, `Problem` and `Posterior`."""
