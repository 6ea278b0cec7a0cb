"""The distribution of errors over their sizes: the past ones, with fitted tails."""

from dataclasses import dataclass

import numpy as np

from ..utils.typing import Array

_TAIL = 0.05  # The share of a sample to which each tail is fitted.
_FAR = 40.0  # Log odds beyond those of any level.
_EVIDENCE = (1, 3)  # Standard errors, between which a bias comes to count in full.


@dataclass(frozen=True, eq=False)
class Distribution:
    """Quantiles, as `values` at some `log_odds`."""

    log_odds: Array
    values: Array

    @classmethod
    def of(cls, values: Array, levels: Array) -> "Distribution":
        """Continue a sorted sample, at its levels, by exponential tails.

        The scale of each is the mean excess over the quantile at which it starts. It is
        then the rise of the quantile for each unit of log odds.
        """
        low, high = np.interp([_TAIL, 1 - _TAIL], levels, values)
        even = (np.arange(20) + 0.5) / 20 * _TAIL
        below = low - np.interp(even, levels, values).mean()
        above = np.interp(1 - even, levels, values).mean() - high
        odds = _log_odds(levels)
        return cls(
            np.r_[odds[0] - _FAR, odds, odds[-1] + _FAR],
            np.r_[values[0] - _FAR * below, values, values[-1] + _FAR * above],
        )

    def at(self, levels: Array | float) -> Array:
        """Return the quantiles at some levels."""
        return np.interp(_log_odds(levels), self.log_odds, self.values)


def levels_of(weights: Array) -> Array:
    """Return the share of the weight that lies below the middle of each value."""
    weights = weights + 1e-9 * weights.mean()
    return (np.cumsum(weights) - weights / 2) / weights.sum()


def without_chance_bias(values: Array, levels: Array, votes: Array, span: int) -> Array:
    """Move the median of sorted errors towards 0, as far as it may be there by chance.

    `votes` has the summed signs of the errors in each row. Those within a `span` of
    rows may lean one way together.
    """
    sums = np.convolve(votes, np.ones(span))
    evidence = abs(votes.sum()) / np.sqrt(sums @ sums / span + 1e-300)
    evidence -= 4 * span / len(votes)  # From few spans, its error is itself in doubt.
    shift = np.interp(0.5, levels, values) * np.interp(evidence, _EVIDENCE, [1, 0])
    # The far tail to which they lean stays, in case they go on so.
    leaning = np.maximum(np.sign(shift) * (2 * levels - 1), 0)
    return values - shift * (1 - leaning**8)


def _log_odds(levels: Array | float) -> Array:
    levels = np.clip(levels, 1e-300, 1 - 1e-16)
    return np.log(levels / (1 - levels))
