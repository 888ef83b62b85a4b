"""Saved fits: one netCDF file of numbers and JSON text. docs/saving.md gives the format."""

from evtbayes.storage.files import FORMAT, read, write

__all__ = ["FORMAT", "read", "write"]
