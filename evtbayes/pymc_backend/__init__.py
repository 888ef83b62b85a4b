"""Everything that builds or reads a PyMC model."""
