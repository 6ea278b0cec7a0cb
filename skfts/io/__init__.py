"""Tables of curves in files."""

from ._read import inspect_file, read_curves
from ._reading import Reading
from ._write import write_curves

__all__ = ["Reading", "inspect_file", "read_curves", "write_curves"]
