"""Calling a file what it is, when it is not what was asked for."""

import os
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path

from .errors import DAMAGE, InputError
from .text import read_bytes

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
FITS_SIGNATURE = b"SIMPLE  ="
SFT_VERSIONS = (2.0, 3.0)  # with one of which an SFT file begins
HEAD_BYTES = 65536  # by which a file is judged
BYTE_ORDER_MARKS = b"\xef\xbb\xbf\xff\xfe"
HTTP_ERRORS = "|".join(f"{s.value}\\W+(page )?{s.phrase}" for s in HTTPStatus if s.value >= 400)


@dataclass(frozen=True)
class Kind:
    """What a file is called, what to do with it, and a pattern that its beginning matches."""

    noun: str
    remedy: str
    pattern: str = ""

    def fits(self, head: str) -> bool:
        """Whether a file that begins with this text looks like one of the kind."""
        return bool(self.pattern and re.search(self.pattern, head, re.IGNORECASE | re.MULTILINE))


RESULTS = Kind("a result file", "read it with `tdf-mpi show` or `tdf-mpi report`")
JOB = Kind(
    "a job file",
    "run it with `tdf-mpi JOB`, and find its results where its `output` says",
    r"^(data|candidates|output) *:[\s\S]*^(data|candidates|output) *:",
)
CANDIDATES = Kind(
    "a candidate list",
    "name it in a job, under candidates.file",
    r"^(?=.*\b(f0|freq|frequency)\b)(?=.*\b(alpha|ra)\b)(?=.*\b(delta|dec)\b)"
    r"|^(F0|Freq) *= *\d|^PEPOCH[ \t]+\d",
)
LINES = Kind(
    "a list of known lines",
    "name it in a job, under lines",
    r"^ *" + r"[ \t,;]+".join([r"[\d.]+", "[012]", r"[\d.]+", r"\d+", r"\d+", r"[\d.]+", r"\d"]),
)
SFTS = Kind("an SFT file", "name it in a job, under data.sfts")
STRAIN = Kind("a file of open strain", "name it in a job, under data.strain")
NEVER_WANTED = (
    Kind(
        "a web page",
        "if a download saved it, sign in and download the raw file",
        r"\A\s*<(!doctype|!--|\?xml|(html|head|body|meta|title|script|div|h1)\b)",
    ),
    Kind("a web server's error", "download the file again", rf"\A\W*(HTTP\S* )?({HTTP_ERRORS})"),
    Kind("a Git LFS pointer", "fetch its content with `git lfs pull`", r"\Aversion \S+git-lfs"),
    Kind("a git-annex pointer", "fetch its content with `git annex get`", r"\A\S*/annex/objects/"),
    Kind("a spreadsheet or a ZIP archive", "unpack it, or save it as CSV", r"\APK\x03\x04"),
    Kind("a compressed file", "unpack it", r"\A(\x1f\x8b|BZh\d1AY|\xfd7zXZ)"),
    Kind("a frame file", "download the same data as HDF5", r"\AIGWD"),
    Kind("a FITS file", "if it is Weave's toplist, name it under candidates.file", r"\ASIMPLE  ="),
    Kind("a PDF document", "give the file that it was made from", r"\A%PDF-\d"),
)


def refuse_other_kind(path: Path, wanted: Kind) -> None:
    """Raise InputError if the file is recognisably something else."""
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder, not {wanted.noun}; name the file")
    if not os.path.isfile(path):  # a pipe can be read only once
        return
    head = read_bytes(path, HEAD_BYTES)
    kind = hdf5_kind(path) if head.startswith(HDF5_SIGNATURE) else _kind(head, wanted)
    if kind not in (None, wanted):
        raise InputError(f"{path}: is {kind.noun}, not {wanted.noun}; {kind.remedy}") from None


def _kind(head: bytes, wanted: Kind) -> Kind | None:
    """The kind that a file's beginning shows. In doubt between ours, it is the wanted one."""
    if sft_byte_order(head):
        return SFTS
    # The patterns need only ASCII, which this leaves of any encoding.
    text = head.replace(b"\0", b"").lstrip(BYTE_ORDER_MARKS).decode("latin-1").replace("\r", "\n")
    return next((k for k in (*NEVER_WANTED, wanted, JOB, CANDIDATES, LINES) if k.fits(text)), None)


def sft_byte_order(content: bytes) -> str | None:
    """The order in which a file's first bytes are a known version; None if it is no SFT file."""
    known = (o for o in "<>" for v in SFT_VERSIONS if content.startswith(struct.pack(o + "d", v)))
    return next(known, None)


def hdf5_kind(path: Path) -> Kind | None:
    """The kind of an HDF5 file, by the names in it."""
    import h5py

    with suppress(*DAMAGE), h5py.File(path, "r", locking=False) as file:
        if "fingerprint" in file.attrs:
            return RESULTS
        if "copts" in file.attrs:
            return CANDIDATES
        if "strain/Strain" in file:
            return STRAIN
    return None
