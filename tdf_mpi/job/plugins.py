"""The job's `followup.plugins` section: vetoes and models of the signal from other modules.

Reading a job only reads their names. Nothing but `PluginSettings.functions` imports them.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from ..base.errors import InputError


@dataclass(frozen=True)
class PluginSettings:
    """Each is named as `module:function`. The Python interface adds the functions themselves."""

    path: Path | None = None  # a folder that is searched for modules before Python's own
    vetoes: tuple[str, ...] = ()
    models: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        names = [*map(_name, (*self.vetoes, *self.models))]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two are called {twice[0]}; a row knows each by its function's name")

    def functions(self, key: str) -> dict[str, Callable[..., Any]]:
        """The "vetoes" or the "models", by their names. Raises InputError if one is not found."""
        return {_name(one): self._imported(one, key) for one in getattr(self, key)}

    def sources(self) -> list[bytes]:
        """The content of each module that is named. The `functions` must have been imported."""
        modules = (sys.modules[one.partition(":")[0]] for one in (*self.vetoes, *self.models))
        return [Path(module.__file__).read_bytes() for module in modules if module.__file__]

    def _imported(self, given: Any, key: str) -> Callable[..., Any]:
        """The function that is `given` under this key, itself or by its name."""
        if callable(given):
            return given
        place = f"followup.plugins.{key}: {given!r}"
        module, _, name = str(given).partition(":")
        if not name or module.endswith(".py"):
            raise InputError(f"{place} is no function; write module:function, without .py")
        if self.path and str(self.path) not in sys.path:
            sys.path.insert(0, str(self.path))
        try:
            function = getattr(import_module(module), name, None)
        except (Exception, SystemExit) as error:
            advice = "; install it, or give its folder as followup.plugins.path"
            advice *= isinstance(error, ModuleNotFoundError)
            raise InputError(f"{place} cannot be imported ({error!r}){advice}") from error
        if not callable(function):
            raise InputError(f"{place} is not found: {sys.modules[module]} has no such function")
        return function


def _name(given: Any) -> str:
    """The name of a function, which is given itself or as `module:function`."""
    if isinstance(given, str):
        return given.rpartition(":")[2]
    return getattr(given, "__name__", type(given).__name__)
