"""Forecast the volatility of intraday prices, a day per curve."""

import argparse

import pandas as pd

from .._core.utils.checks import check_int
from .._core.utils.resources import check_memory
from ..io._write import as_table
from ..plotting import plot_volatility
from ..preprocessing import intraday_returns
from ..preprocessing._returns import usual_spacing
from ..volatility import FunctionalStochasticVolatility
from ._files import add_input, add_outputs, check_outputs, load, save


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("--steps", type=int, default=1, help="days to forecast (default: 1)")
    source = parser.add_mutually_exclusive_group().add_argument
    source(
        "--every", type=int, help="prices per return (default: about 78 returns a day)"
    )
    source("--returns", action="store_true", help="the file holds returns, not prices")
    add(
        "--offset", type=float, default=1.0, help="0 is the thesis's model (default: 1)"
    )
    add("--leverage", action="store_true", help="let a fall raise the next volatility")
    add("--long-memory", action="store_true", help="add a week's and a month's level")
    add_outputs(parser, "the volatility forecast")
    add_input(parser)


def run(args: argparse.Namespace) -> None:
    """Fit each series, report and write."""
    check_outputs(args)
    steps, returns = check_int(args.steps, "--steps"), load(args)[0].dropna(how="all")
    check_memory(
        30 * steps * returns.shape[1], f"A forecast of {steps} days", "Lower --steps"
    )
    if not args.returns:
        n_prices = len(returns.columns.unique(-1))
        every = usual_spacing(n_prices) if args.every is None else args.every
        returns = intraday_returns(returns, every)
        print(f"Took a log return every {every} price(s).")
    missing, zeros = returns.isna().to_numpy().sum(), (returns == 0).to_numpy().sum()
    print(
        f"Filled in 0 values: the model skips the {missing} missing returns. {zeros} "
        f"are zero."
    )
    is_panel = returns.columns.nlevels > 1
    parts = (
        {name: returns[name] for name in returns.columns.unique(0)}
        if is_panel
        else {"": returns}
    )
    models = {}
    for name, part in parts.items():
        model = FunctionalStochasticVolatility(
            offset=args.offset, leverage=args.leverage, long_memory=args.long_memory
        )
        models[name] = model.fit(part)
        leverage = f", leverage {model.leverage_:+.3f}" if args.leverage else ""
        print(
            f"Fitted {name or 'the model'}: {model.n_components_} component(s), "
            f"persistence {model.persistence_:.3f}{leverage}."
        )
    forecasts = {name: model.forecast(steps) for name, model in models.items()}
    forecast = pd.concat(forecasts, axis=1) if is_panel else forecasts[""]
    first = next(iter(parts))
    save(
        {args.output: as_table(forecast, "wide")},
        args.plot,
        lambda: plot_volatility(models[first].predict(parts[first])),
    )
