"""Tables of curves, and models, in files."""

from ._models import load_model, save_model
from ._read import inspect_file, read_curves
from ._reading import Reading
from ._write import write_curves

__all__ = [
    "Reading",
    "inspect_file",
    "load_model",
    "read_curves",
    "save_model",
    "write_curves",
]
