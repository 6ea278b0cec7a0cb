"""Parse the arguments, run a command and report its failure in one line."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from . import (
    _changepoints,
    _compare,
    _forecast,
    _inspect,
    _monitor,
    _outliers,
    _volatility,
)
from ._cluster import add_workers, workers

_COMMANDS = {
    "inspect": _inspect,
    "forecast": _forecast,
    "compare": _compare,
    "changepoints": _changepoints,
    "outliers": _outliers,
    "monitor": _monitor,
    "volatility": _volatility,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _say("error", f"{message}. See {self.prog} --help.")
        sys.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``skfts`` command.

    Parameters
    ----------
    argv : list of str, optional
        The arguments; by default those of the process.

    Returns
    -------
    int
        The exit status: 0, 1 for bad input, or 3 for an alarm that was to fail.

    Examples
    --------
    >>> from skfts.cli import main
    >>> main(["forecast", "absent.csv"])
    1
    """
    parser = _Parser(prog="skfts", description="Forecast and analyse series of curves.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__
        )
        module.add_arguments(command)
        add_workers(command)
    args = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For names, in any locale.
    try:
        with warnings.catch_warnings(record=True) as caught, workers(args):
            warnings.simplefilter("always", UserWarning)
            status = _COMMANDS[args.command].run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader has seen enough, as head does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if isinstance(error, OSError) and error.filename:
            _say("error", f"{error.filename}: {error.strerror}.")
        else:
            _say("error", str(error) or "Out of memory. Use fewer curves or points.")
        return 1
    except KeyboardInterrupt:
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _say("warning", message)
    return status or 0


def _say(kind: str, message: object) -> None:
    print(f"skfts: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
