"""Caching compiled kernels under names that change with everything that they were made from.

numba itself watches only a kernel's own file, though constants and functions from other files are
compiled into it. It names the cache's files after the function's `__qualname__`, so digests in
that name keep a stale file from ever being opened.
"""

import hashlib
import inspect
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import count
from numbers import Number
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target

log = logging.getLogger(__name__)

ANNOUNCED_FROM = 12  # kernels compiled in a process. A command such as `simulate` needs fewer
_compiled = count(1)

# The dots, the module and the names. Parsing the files in full would slow every start.
RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def compile_cached(function: Callable[..., Any], signature: str, **options: Any) -> Any:
    """`numba.njit` with a cache that no edit or upgrade leaves stale."""
    file = Path(inspect.getfile(function))
    version = _version(file)
    # Each CPU and closure has its own files and symbols. In numba's common index, two that compile
    # at once can take the same file, and then one runs the other's code.
    cpu = cpu_target.target_context.codegen().magic_tuple()
    variant = _digest(cpu, signature, _closure(function))
    function.__qualname__ += f"_{version}_{variant}"
    compiled = numba.njit(**options)(function)
    if compiled is function:  # under NUMBA_DISABLE_JIT
        return compiled
    compiled._cache = _ForgivingCache(function)
    compiled.compile(signature)
    compiled.disable_compile()
    if compiled.stats.cache_misses:
        _remove_other_versions(Path(compiled.stats.cache_path), file.stem, version)
        if next(_compiled) == ANNOUNCED_FROM:
            log.info("compiling the kernels, which takes about a minute and is needed only once")
    return compiled


class _ForgivingCache(FunctionCache):
    """numba's cache of one kernel, which is compiled if its files cannot be read or written."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            _warn(f"the kernel cache {self.cache_path} has a damaged file, which is compiled again")
            with suppress(OSError):  # then saving fails too, and says so
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            cause = getattr(error, "strerror", None) or error
            _warn(
                f"the kernel cache {self.cache_path} cannot be written ({cause}), so each run "
                "compiles again; make room there, or set NUMBA_CACHE_DIR to another folder"
            )


@cache
def _warn(message: str) -> None:
    """Say it once, and not for each kernel."""
    logging.getLogger(__package__).warning(message)


def sources(file: Path) -> set[Path]:
    """A module's file, and those of its package that it imports, directly or through others."""
    found = {file}
    unread = [file]
    while unread:
        new = _imports(unread.pop()) - found
        found |= new
        unread += new
    return found


@cache
def _version(file: Path) -> str:
    """A digest of a module's sources, and of the libraries that turn them into machine code."""
    libraries = [library.__version__ for library in (llvmlite, numba, np)]
    return _digest(libraries, *map(_text, sorted(sources(file))))


@cache
def _imports(file: Path) -> set[Path]:
    """The files that a module's relative imports name."""
    places = []
    for dots, module, names in RELATIVE_IMPORT.findall(_text(file)):
        place = file.parents[len(dots) - 1].joinpath(*module.split("."))
        places += [place] if module else []
        if place.is_dir():  # a package, from which modules may be imported too
            places += [place / name for name in ("__init__", *re.findall(r"\w+", names))]
    files = (path for p in places for path in (p.with_suffix(".py"), p / "__init__.py"))
    return set(filter(Path.is_file, files))


@cache
def _text(file: Path) -> str:
    return file.read_text(encoding="utf-8")


def _closure(function: Callable[..., Any]) -> list[Number]:
    """The numbers that a factory has bound into a kernel."""
    values = [cell.cell_contents for cell in function.__closure__ or ()]
    if not all(isinstance(value, Number) for value in values):
        raise TypeError(f"{function.__qualname__} can be cached only if it closes over numbers")
    return values


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]


def _remove_other_versions(folder: Path, module: str, version: str) -> None:
    """Delete what was compiled from a module's other versions, for any CPU."""
    for path in folder.glob(f"{module}.*.nb[ic]"):
        if version not in path.name:
            with suppress(OSError):  # another rank was first, or the file is another user's
                path.unlink()
