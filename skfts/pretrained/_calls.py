"""Run a pretrained model in batches, and never twice on the same input."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.stats.linalg import ROUNDING
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from . import _loading

_BYTES_KEPT = 256 * 2**20
_VALUES_PER_BATCH = 32_000  # A few seconds of CPU.


class Task(NamedTuple):
    """One forecast of a few series. Each array has a row for each series.

    `future` continues the first of the `covariates`; the others are past only. Its
    width is the number of values to forecast, even if it has no rows.
    """

    targets: Array
    covariates: Array
    future: Array

    @property
    def size(self) -> int:
        """The number of values, to which its cost is roughly proportional."""
        width = self.targets.shape[1] + self.future.shape[1]
        return (len(self.targets) + len(self.covariates)) * width


class _Answers:
    """The latest answers, up to a size. Clones share them, so refits cost no calls."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.by_key: OrderedDict[bytes, Array] = OrderedDict()
        self._n_bytes = 0

    def add(self, key: bytes, answer: Array) -> None:
        self.by_key[key] = answer
        self._n_bytes += answer.nbytes
        while self._n_bytes > _BYTES_KEPT:
            self._n_bytes -= self.by_key.popitem(last=False)[1].nbytes


_ANSWERS = _Answers()


def answer(
    model: tuple[str, str], tasks: Sequence[Task], levels: Array, progress: Any
) -> list[Array]:
    """Return quantiles of shape (levels, targets, values) for each task.

    `model` is a name and a revision. `progress` is told of each task that is done.
    """
    standard, centres, scales = zip(*map(_standardised, tasks), strict=True)
    keys = [_key(model[1], task) for task in standard]
    with _ANSWERS.lock:
        pipeline = _loading.load(*model)
        found = {key: _ANSWERS.by_key[key] for key in keys if key in _ANSWERS.by_key}
        pending = {
            k: task for k, task in zip(keys, standard, strict=True) if k not in found
        }
        progress.update(len(keys) - len(pending))
        for batch in _batches(pending):
            for key, result in zip(batch, _run(pipeline, batch), strict=True):
                found[key] = result
                _ANSWERS.add(key, result)
            progress.update(len(batch))
    mixing = _mixing(np.array(pipeline.quantiles), levels)
    return [
        centre + scale * np.tensordot(mixing, found[key], 1)
        for key, centre, scale in zip(keys, centres, scales, strict=True)
    ]


def _standardised(task: Task) -> tuple[Task, Array, Array]:
    """Scale as the model does, but before single precision rounds small changes away.

    The centres and scales of the targets come with it.
    """
    rows = np.vstack([task.targets, task.covariates])
    counts = np.maximum((~np.isnan(rows)).sum(axis=1, keepdims=True), 1)
    centres = np.nansum(rows, axis=1, keepdims=True) / counts
    scales = np.sqrt(np.nansum((rows - centres) ** 2, axis=1, keepdims=True) / counts)
    scales[scales <= ROUNDING * np.abs(centres)] = 0
    divisors = np.where(scales, scales, 1)
    n_targets = len(task.targets)
    ahead = slice(n_targets, n_targets + len(task.future))
    past = ((rows - centres) / divisors * (scales > 0)).astype(np.float32)
    future = ((task.future - centres[ahead]) / divisors[ahead]).astype(np.float32)
    standard = Task(past[:n_targets], past[n_targets:], future)
    return standard, centres[:n_targets], scales[:n_targets]


def _key(revision: str, task: Task) -> bytes:
    digest = hashlib.sha256(f"{revision}{[part.shape for part in task]}".encode())
    for part in task:
        digest.update(part.tobytes())
    return digest.digest()


def _batches(tasks: dict[bytes, Task]) -> list[dict[bytes, Task]]:
    """Group tasks that differ in no shape but the length of their past."""
    alike: dict[Any, list[bytes]] = {}
    for key, task in tasks.items():
        shape = len(task.targets), len(task.covariates), task.future.shape
        alike.setdefault(shape, []).append(key)
    batches = []
    for keys in alike.values():
        count = max(_VALUES_PER_BATCH // max(tasks[key].size for key in keys), 1)
        for start in range(0, len(keys), count):
            batches.append({key: tasks[key] for key in keys[start : start + count]})
    return batches


def _run(pipeline: Any, batch: dict[bytes, Task]) -> list[Array]:
    inputs = [
        {
            "target": task.targets,
            "past_covariates": {str(i): row for i, row in enumerate(task.covariates)},
            "future_covariates": {str(i): row for i, row in enumerate(task.future)},
        }
        for task in batch.values()
    ]
    length = next(iter(batch.values())).future.shape[1]
    # Tasks from later origins hold the values that earlier ones forecast.
    outputs = pipeline.predict(inputs, prediction_length=length, cross_learning=False)
    middle = pipeline.quantiles.index(0.5)
    results = [
        np.array(output.tolist(), np.float32).swapaxes(0, 1) for output in outputs
    ]
    for result in results:  # Undo any crossing, and leave the median where it is.
        result[middle:] = np.maximum.accumulate(result[middle:])
        result[middle::-1] = np.minimum.accumulate(result[middle::-1])
    return results


def _mixing(model_levels: Array, levels: Array) -> Array:
    """Return the weights that interpolate the model's own quantiles."""
    if levels.min() < model_levels[0] or levels.max() > model_levels[-1]:
        warn(
            f"The model gives quantiles from {model_levels[0]:g} to "
            f"{model_levels[-1]:g}. Levels beyond those get the nearest; "
            "PredictionBands has longer tails."
        )
    return np.column_stack(
        [np.interp(levels, model_levels, unit) for unit in np.eye(len(model_levels))]
    )
