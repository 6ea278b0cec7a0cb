"""The package keeps to the design that docs/architecture.md explains."""

import ast
import re
import sys
from dataclasses import fields
from importlib.util import resolve_name
from pathlib import Path

import pytest
from sklearn.utils import Tags

import skfts
from skfts import FARForecaster
from skfts._core.estimator.tags import CurveTags
from skfts.datasets import make_far

ROOT = Path(skfts.__file__).parent
CORE = (
    "utils",
    "stats",
    "time",
    "data",
    "features",
    "residuals",
    "storage",
    "estimator",
)
FAMILIES = [
    "naive",
    "smoothing",
    "regression",
    "batch",
    "pretrained",
    "fssa",
    "far",
    "fpca",
    "points",
    "panel",
    "volatility",
    "mortality",
    "changepoint",
    "preprocessing",
]
LAYERS = [
    *([f"_core.{folder}"] for folder in CORE),
    ["base", "_intervals", "metrics", "diagnostics", "_comparison"],
    ["compose"],
    FAMILIES,
    [
        "ensemble",
        "coarse",
        "coherent",
        "uncertainty",
        "model_selection",
        "monitoring",
        "inspection",
        "pipeline",
        "_steps",
    ],
    ["report", "auto", "testing"],
    ["cli", "plotting", "io", "datasets", "__main__"],
]
HEIGHTS = {part: height for height, layer in enumerate(LAYERS) for part in layer}


def part_of(module):
    names = module.split(".")[1:]
    return ".".join(names[: 2 if names[:1] == ["_core"] else 1])


def imported_modules(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            yield resolve_name("." * node.level + (node.module or ""), package)


def imports():
    """Yield each part of skfts with each other one that it imports."""
    for path in ROOT.rglob("*.py"):
        names = path.relative_to(ROOT.parent).with_suffix("").parts
        importer = part_of(".".join(names))
        for other in map(part_of, imported_modules(path)):
            if other not in ("", importer):
                yield importer, other


def test_no_import_points_up():
    assert {pair for pair in imports() if HEIGHTS[pair[0]] < HEIGHTS[pair[1]]} == set()


def test_families_do_not_import_one_another():
    assert {pair for pair in imports() if set(pair) <= set(FAMILIES)} == set()


BASE = ("base", "metrics", "_core.estimator")
SERIES = tuple(
    f"_core.data.{name}" for name in ("curves", "layout", "placement", "series")
)
MATHEMATICS = ("_core.stats", "_core.utils", "_core.features.cycles")
# The detector of changes allows for seasons, holidays and covariates.
CALENDAR = (
    *(f"_core.data.{name}" for name in ("covariates", "days", "holidays", "roles")),
    *(
        f"_core.features.{name}"
        for name in ("covariate_terms", "day_effects", "occasions", "units")
    ),
)


@pytest.mark.parametrize(
    "folder", ["changepoint", "far", "fpca", "fssa", "panel", "points", "volatility"]
)
def test_a_paper_imports_only_the_base_the_series_and_mathematics(folder):
    allowed = (folder, *BASE, *SERIES, *MATHEMATICS)
    allowed += CALENDAR if folder == "changepoint" else ()
    modules = {
        module.removeprefix("skfts.")
        for path in (ROOT / folder).glob("*.py")
        for module in imported_modules(path)
    }
    assert {module for module in modules if not module.startswith(allowed)} == set()


HOOKS = {
    "_forecast_series",
    "_update",
    "_residuals",
    "_outliers",
    "_constraints",
    "_band_series",
    "_transform_series",
    "_inverse_series",
}


def private_names_of_others(path):
    """Return those that a module reads on another object, and does not define."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    of_self, of_others = set(), set()
    for node in nodes:
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
            is_self = ast.unparse(node.value) in ("self", "cls", "super()")
            (of_self if is_self else of_others).add(node.attr)
    return of_others - (of_self - HOOKS)


def test_wrappers_use_eight_hooks_and_six_tags():
    # Plots wrap no model, and the core is the base itself.
    paths = [p for p in ROOT.rglob("*.py") if not {"_core", "plotting"} & set(p.parts)]
    paths.remove(ROOT / "base.py")
    assert set().union(*map(private_names_of_others, paths)) == HOOKS
    assert len(fields(CurveTags)) - len(fields(Tags)) <= 6


def test_a_paper_inherits_few_private_names():
    ours = [c for c in FARForecaster.__mro__[1:] if c.__module__.startswith("skfts")]
    assert len({n for c in ours for n in vars(c) if re.match("_[a-z]", n)}) <= 25


def test_a_plain_fit_and_predict_enter_few_files():
    X, entered = make_far(60, random_state=0), set()
    train, test = X[:50], X[50:]
    FARForecaster().fit(train).predict(test)  # Imports would count.
    profiler = sys.getprofile()
    sys.setprofile(lambda frame, *_: entered.add(Path(frame.f_code.co_filename)))
    try:
        FARForecaster().fit(train).predict(test)
    finally:
        sys.setprofile(profiler)
    assert len([path for path in entered if ROOT in path.parents]) <= 18
