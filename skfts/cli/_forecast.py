"""Forecast the next curves of a series, with bands."""

import argparse
import sys
import textwrap
from functools import partial
from pathlib import Path
from typing import Any

from sklearn.base import clone

from .._core.data.curves import as_curves
from .._core.data.known import PASS_KNOWN
from .._core.estimator.base import history_of
from .._core.utils.checks import check_int, check_levels, check_real
from .._core.utils.warn import warn
from ..auto import AutoForecaster
from ..base import BaseForecaster
from ..coherent import CoherentForecaster
from ..far import FARForecaster
from ..fpca import FPCAForecaster
from ..fssa import FSSAForecaster
from ..io._models import check_model_format, model_bytes
from ..mortality import LeeCarterForecaster, life_expectancy
from ..naive import NaiveForecaster
from ..panel import SegmentedVARForecaster
from ..pipeline import ForecastPipeline
from ..plotting import plot_fan, plot_forecast
from ..points import RKHSPointForecaster
from ..preprocessing import CovariateAdjuster, CurveImputer
from ..pretrained._loading import DEFAULT_MODEL
from ..regression import KernelRidgeForecaster, RidgeForecaster
from ..report import Asked, ForecastReport, check_room, forecast_report, report_of
from ..smoothing import SmoothingForecaster
from ..uncertainty import ReconciledForecaster
from ._account import describe, innermost, print_band, print_errors, print_rules
from ._answers import answers
from ._continuation import NOT_STORED
from ._daily import move_on, note_feed
from ._files import add_input, add_outputs, check_outputs, save
from ._life import life_expectancies, paths_for_interval
from ._page import Page, transcribed
from ._parts import beside, check_parts, warn_of_stale_parts
from ._roles import Problem, add_roles, load_problem
from ._stored import RULES, add_storage, check_replaceable, locked, stored_model
from ._sums import add_sums, read_sums, with_totals
from ._weather import add_weather, with_weather

_MODELS = {
    "auto": AutoForecaster(),
    "naive": NaiveForecaster("seasonal"),
    "smoothing": SmoothingForecaster(),
    "fssa": FSSAForecaster(),
    "far": FARForecaster("auto"),
    "fpca": FPCAForecaster(),
    "points": RKHSPointForecaster("cv", order="cv"),
    "panel": SegmentedVARForecaster(),
    "ridge": RidgeForecaster(),
    "kernel": KernelRidgeForecaster(),
    "lee-carter": LeeCarterForecaster(),
    "coherent": CoherentForecaster(),
}
_USUAL_STEPS, _MOST_STEPS = 7, 3660


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add(
        "--steps",
        type=int,
        help="whole curves to forecast (default: the last rows with no target, or 7)",
    )
    add(
        "--model",
        type=str.lower,
        choices=list(_MODELS),
        default="auto",
        help="the method (default: auto)",
    )
    add(
        "--pretrained",
        nargs="?",
        const=DEFAULT_MODEL,
        metavar="NAME",
        help=f"add this model, a hub name or a folder (default: {DEFAULT_MODEL})",
    )
    add("--level", type=float, help="the bands' level (default: 0.9); 0 for none")
    add("--quantiles", type=_levels, metavar="LEVELS", help="such as 0.1,0.5,0.9")
    add("--paths", type=int, metavar="N", help="draw this many scenarios")
    add(
        "--life-expectancy",
        type=int,
        metavar="AGE",
        help="for death rates: give it at this age, such as 0, with its interval",
    )
    add("--seed", type=int, default=0, help="of the scenarios (default: 0)")
    add_weather(parser)
    add_outputs(
        parser,
        "the forecast, and the rest to NAME_lower, NAME_quantiles and so on,",
        "; let --save replace a longer history; and let --load take a file whose "
        "dates, names or sizes look mistaken",
    )
    add(
        "--report",
        type=Path,
        metavar="FILE.html",
        help="write a page with the forecast, its drivers, errors and warnings",
    )
    shape = parser.add_mutually_exclusive_group().add_argument
    shape("--long", action="store_true", help="write a timestamp per row")
    shape(
        "--like-input",
        action="store_true",
        help="write the input's layout, with its headers, stamps and clock",
    )
    add(
        "--lower",
        type=float,
        help="the least value, or =-inf (default: any floor that the series shows)",
    )
    add(
        "--upper",
        type=float,
        help="the greatest value, or inf (default: any capacity that the series shows)",
    )
    rule = parser.add_argument_group("the automatic rules").add_argument
    switch = argparse.BooleanOptionalAction
    rule("--spikes", action=switch, help="leave out wild values (default: yes)")
    rule("--level-shifts", action=switch, help="hold a new level (default: yes)")
    rule(
        "--scale",
        choices=["auto", "log", "none"],
        help="work in logs or not (default: in logs for curves such as death rates)",
    )
    add_sums(parser)
    add_storage(parser)
    add_roles(parser)
    add_input(parser, optional=True, takes_cycle=True)


def _levels(text: str) -> list[float]:
    try:
        return list(dict.fromkeys(check_levels(text.split(",")).tolist()))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give levels between 0 and 1, such as 0.1,0.5,0.9, not {text!r}"
        ) from None


def run(args: argparse.Namespace) -> None:
    """Fit, report and write."""
    if args.level:
        check_real(args.level, "--level", 0, 1, strict=True, also="0")
    if args.paths is not None:
        check_int(args.paths, "--paths")
    check_int(args.seed, "--seed", 0)
    _check_pretrained(args)
    has_band = args.level != 0
    asked = {
        "lower": has_band,
        "upper": has_band,
        "quantiles": args.quantiles,
        "paths": args.paths,
        "life_expectancy": args.life_expectancy is not None,
    }
    paths = {
        part: beside(args.output, part) for part in asked if asked[part] and args.output
    }
    stored = args.save or args.load
    check_outputs(args, *paths.values(), args.report, stored)
    if args.report and args.report.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--report must end in .html; got {args.report}.")
    if args.like_input and args.file is None:
        raise ValueError("--like-input needs an input file.")
    if stored:
        check_model_format(stored)
    args.sums = read_sums(args)
    outputs = [path for path in (args.output, args.plot, args.report) if path]
    with locked(stored, outputs):
        check_parts(args.output, paths)
        try:
            _forecast(args, paths, stored)
        except ValueError as error:
            if not args.load or NOT_STORED in str(error):
                raise
            raise ValueError(f"{error} {NOT_STORED}") from error


def _forecast(args: argparse.Namespace, paths: dict[str, Path], stored: Any) -> None:
    model = None if args.load is None else stored_model(args)
    before = None if model is None else history_of(model)
    if before is not None:
        _check_steps(args.steps, *before.values.shape)
    with transcribed() as reading:
        if model is None and args.sums:
            problem = load_problem(args, True, partial(with_totals, sums=args.sums))
        elif model is None:
            problem = load_problem(args, finishes_day=True)
        else:
            problem = move_on(model, args)
    if model is not None:
        check_replaceable(args, history_of(model))
    elif args.save:
        check_replaceable(args, as_curves(problem.target, allow_nan=True))
    if model is None:
        _check_steps(args.steps, *problem.target.shape)
    elif args.steps == 0 and problem.last_point is None:
        if args.output or args.plot or args.report:
            warn("With --steps 0 and no unfinished curve, only the model is written.")
        save({}, others={stored: partial(model_bytes, model, stored)})
        return
    if args.long and problem.past.columns.names[-1] is None:
        raise ValueError("--long needs a long input, whose timestamps it continues.")
    if args.life_expectancy is not None:  # Fail before the fit.
        life_expectancy(problem.target.mean(), args.life_expectancy)
    with transcribed() as fitting:
        steps = _steps(problem, args.steps)
        known = with_weather(problem, args, steps, model)
        report = _report(problem, args, model, steps, known)
        if model is None:
            print(f"Fitted {describe(innermost(report.model))}.")
            if stored:
                note_feed(report.model, problem)
        print_rules(innermost(report.model), before)
        print_errors(report)
    print_band(report, args)
    tables, like = (
        answers(report, problem, args),
        problem.reading if args.like_input else None,
    )
    if args.life_expectancy is not None:
        tables["life_expectancy"] = life_expectancies(report, args)
    if args.output:
        paths["forecast"] = args.output
        roles = {paths[part]: part for part in tables}
        outputs: dict[Any, Any] = {path: tables[part] for path, part in roles.items()}
        warn_of_stale_parts(args.output, tables)
    else:
        outputs, roles = {None: tables["forecast"]}, {}
    others: dict[Path, Any] = {}
    if args.report:
        source = "the bundled departures" if args.file is None else args.file.name
        if model is not None:
            fitting.insert(0, f"Loaded {describe(innermost(model))}.")
        page = Page(source, problem, report, known, reading, fitting, args.caught)
        others[args.report] = page.render
    if stored:
        others[stored] = partial(model_bytes, report.model, stored)
    draw = partial(_draw, problem, report, args.quantiles)
    save(outputs, args.plot, draw, like, others, roles)
    for part in ("quantiles", "paths", "life_expectancy"):
        if part in tables and not args.output:
            save({None: tables[part]}, like=like)


def _check_steps(steps: int | None, n_curves: int, n_values: int) -> None:
    if steps is None or steps < 1:
        return
    check_room(steps, n_values)
    if steps > (most := max(_MOST_STEPS, 10 * n_curves)):
        raise ValueError(
            f"--steps is {steps}, but {n_curves} curves allow at most {most}. It "
            "counts whole curves, not points. Ask for fewer steps."
        )


def _check_pretrained(args: argparse.Namespace) -> None:
    if args.pretrained is None:
        return
    if args.model != "auto":
        raise ValueError(f"--pretrained joins --model auto, not {args.model}.")
    if args.file is None and Path(args.pretrained).is_file():  # The flag came first.
        args.file, args.pretrained = Path(args.pretrained), DEFAULT_MODEL


def _model(args: argparse.Namespace, problem: Problem) -> BaseForecaster:
    model, roles = clone(_MODELS[args.model]), problem.roles
    for name, attribute in RULES.items():
        if (value := getattr(args, attribute)) is not None:
            if name not in model.get_params():
                flag = name.replace("_", "-")
                raise ValueError(f"--{flag} does not apply to --model {args.model}.")
            model.set_params(**{name: None if value == "none" else value})
    if args.model == "auto":
        model.set_params(verbose=None if sys.stderr.isatty() else False)
    if args.pretrained is not None:
        model.set_params(pretrained=args.pretrained, verbose=None)
    if "holidays" in model.get_params():
        return model.set_params(**roles)
    if not any(roles.values()):
        return model
    steps = [("fill", CurveImputer()), ("model", model)]
    if problem.covariates or roles["holidays"]:
        steps.insert(1, ("covariates", CovariateAdjuster()))
    return ForecastPipeline(steps, **roles)


def _steps(problem: Problem, asked: int | None) -> int:
    """Count the curves to forecast, with any unfinished one."""
    n_unfinished = int(problem.last_point is not None)
    if asked is not None:
        return check_int(asked, "--steps", 1 - n_unfinished) + n_unfinished
    n_known = 0 if problem.known is None else len(problem.known)
    is_ahead = set(problem.covariates) - set(problem.roles["past_only"] or ())
    if n_known > n_unfinished or (n_known and is_ahead):
        return n_known
    return _USUAL_STEPS + n_unfinished


def _report(
    problem: Problem, args: argparse.Namespace, model: Any, steps: int, known: Any
) -> ForecastReport:
    """Fit and forecast, or only forecast if there is a stored `model`."""
    n_paths = args.paths
    if args.life_expectancy is not None and args.level != 0 and n_paths is None:
        n_paths = paths_for_interval(problem, model)
    try:
        if model is not None:
            is_usual = args.level is None
            level = getattr(model, "confidence_level", None) if is_usual else args.level
            asked = Asked(level, is_usual, args.quantiles, n_paths, args.seed)
            return report_of(model, steps, known, asked)
        forecaster = _model(args, problem)
        if args.sums:
            method = args.reconcile or "mint"
            forecaster = ReconciledForecaster(forecaster, args.sums, method)
        return forecast_report(
            problem.past,
            forecaster,
            steps=steps,
            known=known,
            confidence_level="auto" if args.level is None else args.level or None,
            bounds=tuple("auto" if x is None else x for x in (args.lower, args.upper)),
            quantiles=args.quantiles,
            n_paths=n_paths,
            random_state=args.seed,
        )
    except ValueError as error:
        cause, found, _ = str(error).partition(PASS_KNOWN)
        if not found:
            raise
        raise ValueError(
            f"{cause}End the file with rows that hold the covariates and no target for "
            f"all {steps} curve(s) to come, lower --steps, add "
            "--continue-covariates, or name those that are not known in advance with "
            "--past-only."
        ) from error


def _draw(problem: Problem, report: ForecastReport, levels: list[float] | None) -> Any:
    past, seen = problem.target, problem.seen
    if past.columns.nlevels > report.forecast.columns.nlevels:
        name = past.columns[0][0]
        past, seen = past[name], None if seen is None else seen[name]
    if report.quantiles and len(report.quantiles) > 1:
        ax = plot_fan(past, report.quantiles, levels, known=seen)
    else:
        ax = plot_forecast(past, report.forecast, known=seen, interval=report.interval)
    if title := problem.title():
        ax.figure.suptitle(textwrap.fill(title, 90), parse_math=False)
    return ax
