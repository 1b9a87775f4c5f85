"""How a dataclass declares the columns that store it."""

from collections.abc import Iterable
from dataclasses import field, fields
from math import nan
from typing import Any, NamedTuple

from ..physics.parameters import Parameter
from ..physics.source import Source


class Column(NamedTuple):
    """What a column holds, and its value in a pending row."""

    name: str
    meaning: str
    unit: str = ""
    dtype: Any = "<f8"
    default: Any = nan


def column(
    meaning: str, unit: str = "", *, default: Any = nan, dtype: Any = "<f8", name: str = ""
) -> Any:
    """A field that is one column. That has the field's name, unless it is given another."""
    about = {"column": (meaning, unit, dtype, default), "name": name}
    return field(default=default, metadata=about)


def group(prefix: str, members: Iterable[Column]) -> Any:
    """A field that is a source or a mapping, with a column for each member behind the prefix."""
    return field(default=None, metadata={"prefix": prefix, "members": list(members)})


def parameter_columns(parameters: Iterable[Parameter], meaning: str = "{.meaning}") -> list[Column]:
    """A column for each of these parameters of the phase. `meaning` is formatted with it."""
    return [Column(p.name, meaning.format(p), p.unit) for p in parameters]


def columns_of(kind: type) -> list[Column]:
    """The columns that a dataclass declares."""
    found = []
    for about, name in ((f.metadata, f.name) for f in fields(kind)):
        if "column" in about:
            found.append(Column(about["name"] or name, *about["column"]))
        found += [c._replace(name=about["prefix"] + c.name) for c in about.get("members", ())]
    return found


def cells_of(record: Any) -> dict[str, Any]:
    """A record's values by the names of their columns. What it lacks keeps its default."""
    cells = {}
    for f in fields(record):
        value = getattr(record, f.name)
        if "column" in f.metadata:
            cells[f.metadata["name"] or f.name] = value
        elif f.metadata and value is not None:
            members = value.columns() if isinstance(value, Source) else value
            cells |= {f.metadata["prefix"] + name: cell for name, cell in members.items()}
    return cells
