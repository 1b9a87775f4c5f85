"""One block of an SFT file: a header, a comment, and complex64 bins. Bin k is at k / T Hz."""

import struct
from typing import NamedTuple

import numpy as np
from fastcrc import crc64

from ...base.file_kinds import SFT_VERSIONS

LAYOUT = "diidiiQ2sHi"
HEADER_BYTES = struct.calcsize("<" + LAYOUT)
CHECKSUM = slice(32, 40)
BIN_BYTES = 8


class Header(NamedTuple):
    """A block's first bytes."""

    version: float
    gps_seconds: int  # of the first sample
    gps_nanoseconds: int
    seconds: float  # T
    first_bin: int
    bins: int
    checksum: int
    detector: bytes
    window: int  # in version 3; see `windows`
    comment_bytes: int

    @classmethod
    def of(cls, content: bytes, order: str) -> "Header":
        """The header with which the content begins, in the byte order "<" or ">"."""
        return cls._make(struct.unpack_from(order + LAYOUT, content))

    @property
    def gps(self) -> float:
        """The time of the first sample."""
        return self.gps_seconds + 1e-9 * self.gps_nanoseconds

    @property
    def size(self) -> int:
        """The bytes of the whole block."""
        return HEADER_BYTES + self.comment_bytes + BIN_BYTES * self.bins

    @property
    def kind(self) -> tuple[object, ...]:
        """What all blocks of a file must share."""
        window = self.window if self.version > 2 else 0
        return self.version, self.seconds, self.first_bin, self.bins, self.detector, window

    @property
    def is_sound(self) -> bool:
        """Whether its numbers are ones that the format allows."""
        times = self.gps_seconds >= 0 and 0 <= self.gps_nanoseconds < 1e9 and self.seconds > 0
        sizes = self.first_bin >= 0 and self.bins > 0 and self.comment_bytes >= 0
        return self.version in SFT_VERSIONS and times and sizes and self.comment_bytes % 8 == 0


def checksum(block: bytes) -> int:
    """A block's CRC-64, with its own field taken as zero. It is ISO's, but not inverted."""
    blanked = block[: CHECKSUM.start] + bytes(8) + block[CHECKSUM.stop :]
    return crc64.go_iso(blanked) ^ (2**64 - 1)


def encode(header: Header, comment: bytes, values: np.ndarray) -> bytes:
    """A little-endian block, with its checksum. The comment is padded to the header's length."""
    body = comment.ljust(header.comment_bytes, b"\0") + values.astype("<c8").tobytes()
    header = header._replace(checksum=checksum(struct.pack("<" + LAYOUT, *header) + body))
    return struct.pack("<" + LAYOUT, *header) + body
