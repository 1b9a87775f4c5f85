"""Which files `simulate` has made, so that it never replaces another."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..base.errors import InputError
from ..data.xdat.survey import MANIFEST


class Manifest:
    """The checksums, kept in the data root, of all that has been simulated into it.

    A file is entered before it appears, and appears whole, so a killed `simulate` can be repeated.
    """

    def __init__(self, root: Path) -> None:
        self.root, self.path = root, root / MANIFEST
        listed = self.path.read_text(errors="replace") if self.path.is_file() else ""
        self._entries = set(listed.splitlines())

    def clear(self, planned: dict[Path, bytes], heading: str = "") -> None:
        """Remove the last simulation, or raise InputError, with nothing touched, at a foreign file.

        `planned` are the files to come beside the segments. One that already has its content is
        in nobody's way. `heading` begins the new manifest.
        """
        old = [self._own(path, "data.root") for path in self._segment_files()]
        for path, content in planned.items():
            if os.path.lexists(path) and not _holds(path, content):
                old.append(self._own(path, "data.root, data.fft_starts or candidates.file"))
        for path in old:
            path.unlink()
        for folder in {f for path in old for f in path.parents if self.root in f.parents}:
            for empty in (folder, folder.parent):
                if empty != self.root:
                    with suppress(OSError):
                        empty.rmdir()
        self.root.mkdir(parents=True, exist_ok=True)
        self.path.unlink(missing_ok=True)
        self.path.write_text(heading)

    def write(self, path: Path, content: bytes) -> None:
        """Make a file, and note that it is simulated."""
        with self.path.open("a") as manifest:
            manifest.write(self._entry(path, hashlib.sha256(content).hexdigest()) + "\n")
        if not _holds(path, content):
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_name(f".{MANIFEST}.part")
            partial.write_bytes(content)
            partial.replace(path)

    def _segment_files(self) -> Iterator[Path]:
        """Everything in the segments' folders that is not a plain folder."""
        pending = sorted(path for path in self.root.glob("*") if path.name.isdigit())
        while pending:
            path = pending.pop(0)
            if path.is_dir() and not path.is_symlink():
                pending[:0] = sorted(path.iterdir())
            elif path.name != f".{MANIFEST}.part":
                yield path

    def _own(self, path: Path, key: str) -> Path:
        """The path, if it is as `simulate` left it."""
        if self._entries and path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            if self._entry(path, digest) in self._entries:
                return path
        raise InputError(
            f"{path}: simulate did not make this, or it has changed since, so nothing is written; "
            f"move it away, or choose another {key}"
        )

    def _entry(self, path: Path, digest: str) -> str:
        return f"{digest}  {os.path.relpath(path, self.root)}"


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
