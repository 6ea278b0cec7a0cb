"""Parse the arguments, run a command and report its failure in one line."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import __version__
from . import _forecast

_COMMANDS = {"forecast": _forecast}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``skfts`` command.

    Parameters
    ----------
    argv : list of str, optional
        The arguments; by default those of the process.

    Returns
    -------
    int
        The exit status: 0, or 1 for bad input.

    Examples
    --------
    >>> from skfts.cli import main
    >>> main(["forecast", "absent.csv"])
    1
    """
    parser = argparse.ArgumentParser(
        prog="skfts", description="Forecast and analyse series of curves."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        summary = module.__doc__
        module.add_arguments(
            commands.add_parser(name, help=summary, description=summary)
        )
    args = parser.parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            _COMMANDS[args.command].run(args)
    except (ValueError, OSError, ImportError, MemoryError) as error:
        _say("error", str(error) or "Out of memory. Use fewer curves or points.")
        return 1
    return 0


def _say(kind: str, message: object) -> None:
    print(f"skfts: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    _say("warning", message)
