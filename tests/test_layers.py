"""Imports keep to the direction that docs/architecture.md gives."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import skfts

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
    ["base", "_intervals", "_wrapping", "metrics", "diagnostics", "_comparison"],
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


def imports():
    """Yield each part of skfts with each other one that it imports."""
    for path in ROOT.rglob("*.py"):
        names = path.relative_to(ROOT.parent).with_suffix("").parts
        own = part_of(".".join(names))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                relative = "." * node.level + (node.module or "")
                other = part_of(resolve_name(relative, ".".join(names[:-1])))
                if other not in ("", own):
                    yield own, other


def test_no_import_points_up():
    assert {pair for pair in imports() if HEIGHTS[pair[0]] < HEIGHTS[pair[1]]} == set()


def test_families_do_not_import_one_another():
    assert {pair for pair in imports() if set(pair) <= set(FAMILIES)} == set()
