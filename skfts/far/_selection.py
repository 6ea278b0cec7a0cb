"""Choose among operators by their held-out errors, a value for each curve."""

from collections.abc import Callable, Sequence

import numpy as np

from .._core.utils.typing import Array

_TAMER = 0.5  # A rival counts if its operator is at most this share of the size.
# And if it adds at most this share of error: heavy tails make a standard error large.
_PRICE = 0.03


def beats(errors: Array, rival: Array) -> bool:
    """Tell whether held-out errors are lower by more than a standard error."""
    gains = rival - errors
    return bool(gains.mean() > gains.std() / np.sqrt(len(gains)))


def is_as_good(errors: Array, best: Array) -> bool:
    """Tell whether held-out errors exceed the best neither clearly nor by much."""
    return not beats(best, errors) and errors.sum() <= (1 + _PRICE) * best.sum()


def tamest(best: int, errors: Sequence[Array], size: Callable[[int], float]) -> int:
    """Return `best`, or a far smaller operator that forecasts as well.

    Where the curves hardly vary, an operator can grow wild at no cost to forecasts.
    """
    by_error = np.argsort([own.sum() for own in errors], kind="stable").tolist()
    rivals = [i for i in by_error if i != best and is_as_good(errors[i], errors[best])]
    chosen, least = best, size(best) if rivals else 0.0
    for rival in rivals:
        if (own := size(rival)) < _TAMER * least:
            chosen, least = rival, own
    return chosen
