"""Hierarchical follow-up of continuous gravitational-wave candidates.

The names in `__all__` are the Python interface, which docs/reference/python.md describes. All
submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import Data, Row, posterior, read_results
    from .base.errors import CandidateError, InputError
    from .followup.hypotheses.fit import Fit, best_steady
    from .followup.vetoes.suspect import Finding, Suspect
    from .fstat.track import Track

__version__ = "0.5.0"
__all__ = ["CandidateError", "Data", "InputError", "Row", "posterior", "read_results"]
__all__ += ["Finding", "Fit", "Suspect", "Track", "best_steady"]  # for plug-ins
_MODULES = {  # of the names that are not in `api`
    **dict.fromkeys(["CandidateError", "InputError"], ".base.errors"),
    **dict.fromkeys(["Finding", "Suspect"], ".followup.vetoes.suspect"),
    **dict.fromkeys(["Fit", "best_steady"], ".followup.hypotheses.fit"),
    "Track": ".fstat.track",
}


def __getattr__(name: str) -> Any:
    """Import on first use, since the commands must limit numpy's threads before it loads."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES.get(name, ".api"), __name__), name)


def __dir__() -> list[str]:
    """What a notebook offers to complete."""
    return [*__all__, "__version__"]
