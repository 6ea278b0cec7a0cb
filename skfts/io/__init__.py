"""Tables of curves in files."""

from ._read import read_curves
from ._write import write_curves

__all__ = ["read_curves", "write_curves"]
