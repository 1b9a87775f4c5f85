"""From the columns of any list that titles them, to rows."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import erfa
import numpy as np

from ..physics.pulsar import from_ecliptic
from .epochs import take_column
from .rows import ROUNDING, Rows
from .titles import Assigned, Title, title_of


def titled_rows(
    path: Path, places: Any, values: dict[str, Any], titles: Mapping[str, Title], assigned: Assigned
) -> Rows:
    """Rows from quantities in the product's units. `titles` has those of the file's own columns."""
    rows = Rows.of(path, places, values.pop("name", None), **values)
    rows.merge = False
    rows.assigned = {
        f"columns.{name}"
        for name, text in assigned.items()
        if name in titles and titles[name].word == title_of(str(text)).word
    }
    if "longitude" in values:
        _take_ecliptic(rows, np.asarray(values["longitude"]), np.asarray(values["latitude"]))
    if "epoch" in values:
        take_column(rows, titles["epoch"].text, np.asarray(values["epoch"]))
    f1 = rows.numbers["f1"]
    if "f1" in titles and titles["f1"].word == "spindown" and (f1 > 0).any() and (f1 >= 0).all():
        rows.warnings.append(
            f"{titles['f1'].text!r} is positive, and is read as a frequency that rises; "
            "if it falls, put a minus sign before the title"
        )
    return rows


def _take_ecliptic(rows: Rows, longitude: np.ndarray, latitude: np.ndarray) -> None:
    """Give the rows the directions of these ecliptic coordinates of J2000."""
    advice = "and looks like degrees; give radians, or put (deg) after the title"
    rows.refuse(
        abs(longitude) > 2 * np.pi + ROUNDING, longitude, "longitude {} is beyond 2π " + advice
    )
    rows.refuse(
        abs(latitude) > np.pi / 2 + ROUNDING, latitude, "latitude {} is beyond π/2 " + advice
    )
    with np.errstate(invalid="ignore"):
        alpha, delta = erfa.c2s(from_ecliptic(erfa.s2c(longitude, latitude)))
        rows.numbers["alpha"] = alpha % (2 * np.pi)
    rows.numbers["delta"] = delta
