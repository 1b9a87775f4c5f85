"""Imports flow one way."""

import ast
from pathlib import Path

import pytest

import tdf_mpi

PACKAGE = Path(tdf_mpi.__file__).parent
LAYERS = [
    *("base", "kernels", "physics", "job", "data", "rows", "fstat", "search", "followup"),
    *("results", "lists", "parallel", "simulation", "campaign", "posteriors", "studies"),
    *("report", "batch", "commands"),
]


def imported_layers(file):
    """The parts of the package that a file imports, also within its functions."""
    folder = file.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            start = folder[: len(folder) - node.level + 1]
            for name in [node.module] if node.module else [alias.name for alias in node.names]:
                yield [*start, *name.split(".")][0]


def test_every_part_has_its_place():
    assert {init.parent.name for init in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_no_part_imports_one_above_it(layer):
    allowed = {"__version__", *LAYERS[: LAYERS.index(layer) + 1]}
    for file in (PACKAGE / layer).rglob("*.py"):
        assert set(imported_layers(file)) <= allowed, file
