"""The report as one HTML page that holds its own data, style and scripts."""

import json
import math
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

DIGITS = 4  # finer than a plot's pixels
SHEET_SCRIPTS = ("elements.js", "chart.js", "plots.js", "corner.js", "sheet.js")
SCRIPTS = (*SHEET_SCRIPTS, "campaign.js", "table.js", "list.js", "page.js")
ONLY_SHEET = "document.body.replaceChildren(sheet(0)); document.querySelector('header a').remove();"


def render(data: dict[str, Any], only_sheet: bool = False) -> str:
    """The page, or only its first sheet.

    With no "<" in them, the data cannot end their element, whatever a name says.
    """
    text = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    script = "\n".join(
        [*map(_asset, SHEET_SCRIPTS), ONLY_SHEET] if only_sheet else map(_asset, SCRIPTS)
    )
    return Template(_asset("page.html")).substitute(
        style=_asset("page.css"), data=text, script=script
    )


def _asset(name: str) -> str:
    return (files("tdf_mpi.report") / "assets" / name).read_text(encoding="utf-8")


def rounded(values: np.ndarray, digits: int = DIGITS) -> list[float | None]:
    """The values to some significant digits, with None for what is not finite."""
    return [float(f"{x:.{digits}g}") if math.isfinite(x) else None for x in values.tolist()]
