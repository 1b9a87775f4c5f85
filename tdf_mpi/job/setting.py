"""How a section of the job declares its keys."""

from dataclasses import MISSING, field
from typing import Any


def setting(
    default: Any = MISSING,
    *,
    above: float | None = None,
    least: float | None = None,
    below: float | None = None,
    most: float | None = None,
) -> Any:
    """A numeric key, with its default and the range that the reader enforces."""
    limits = {"above": above, "least": least, "below": below, "most": most}
    return field(default=default, metadata={k: v for k, v in limits.items() if v is not None})
