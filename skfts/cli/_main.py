"""Parse the arguments, run a command and report its failure in one line."""

import argparse
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from .. import __version__

# The module of each is imported only if it is chosen, since that takes a second or two.
_COMMANDS = {
    "inspect": "Show how a file is read: its columns, its first curves and its gaps.",
    "forecast": "Forecast the next curves of a series, with bands.",
    "compare": "Rank the forecasting methods on a series.",
    "changepoints": "Find where the mean curve changes, or a regression does.",
    "outliers": "List the curves that are not what was expected of their day.",
    "monitor": "Learn from the start of a file, and raise alarms for the rest.",
    "volatility": "Forecast the volatility of intraday prices, a day per curve.",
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
    args = _parse(sys.argv[1:] if argv is None else argv)
    from ._cluster import workers

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For names, in any locale.
    try:
        with (
            warnings.catch_warnings(record=True) as caught,
            _unwinding(),
            workers(args),
        ):
            warnings.simplefilter("always", UserWarning)
            args.caught = caught
            status = args.run(args)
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
    except KeyboardInterrupt as interrupt:
        return 128 + int(interrupt.args[0] if interrupt.args else signal.SIGINT)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _say("warning", message)
    return status or 0


@contextmanager
def _unwinding() -> Iterator[None]:
    """Take a request to terminate as Ctrl-C, so that drafts are removed on the way."""

    def interrupt(number: int, _: object) -> NoReturn:
        for handled in numbers:
            signal.signal(handled, signal.SIG_IGN)
        raise KeyboardInterrupt(number)

    numbers = [getattr(signal, n) for n in ("SIGTERM", "SIGHUP") if hasattr(signal, n)]
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in numbers if is_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="skfts", description="Forecast and analyse series of curves.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    chosen = next((word for word in argv if not word.startswith("-")), None)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            from ._cluster import add_workers

            module = import_module(f"._{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
            add_workers(command)
    return parser.parse_args(argv)


def _say(kind: str, message: object) -> None:
    print(f"skfts: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
