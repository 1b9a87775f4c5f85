"""Hierarchical follow-up of continuous gravitational-wave candidates.

The names in `__all__` are the Python interface, which docs/reference/python.md describes. All
submodules are internal.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import Data, posterior, read_results
    from .base.errors import CandidateError, InputError

__version__ = "0.5.0"
__all__ = ["CandidateError", "Data", "InputError", "posterior", "read_results"]


def __getattr__(name: str) -> Any:
    """Import on first use, since the commands must limit numpy's threads before it loads."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import api
    from .base import errors

    return getattr(errors if name.endswith("Error") else api, name)


def __dir__() -> list[str]:
    """What a notebook offers to complete."""
    return [*__all__, "__version__"]
