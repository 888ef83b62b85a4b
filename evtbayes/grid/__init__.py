"""One fit for each cell of a gridded or many-station record."""

from evtbayes.grid.cells import Status
from evtbayes.grid.labelled import fit_grid

__all__ = ["Status", "fit_grid"]
