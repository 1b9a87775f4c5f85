"""Finding the coin files that would crash or hang their reader, in a process that may die of it.

The HDF5 library trusts the heap that holds an attribute's strings. One wrong byte there ends in
an endless loop or a segmentation fault, neither of which Python can catch.
"""

import os
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

CPU_SECONDS = 1.0  # for one file's attributes, which take a millisecond when they are sound
FATAL = (signal.SIGPROF, signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE)


def fatal_files(paths: list[Path]) -> set[Path]:
    """Those of the HDF5 files whose coincidence attributes must not be read."""
    fatal = set()
    while paths:
        names = b"\0".join(map(os.fsencode, paths))
        probe = subprocess.run([sys.executable, "-P", __file__], input=names, capture_output=True)
        if -probe.returncode not in FATAL or not 0 < (begun := len(probe.stdout)) <= len(paths):
            break
        fatal.add(paths[begun - 1])
        paths = paths[begun:]
    return fatal


def _visit() -> None:
    """Read the attributes of the files named on standard input, writing a byte before each."""
    import h5py

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for name in sys.stdin.buffer.read().split(b"\0"):
        os.write(sys.stdout.fileno(), b".")
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
        with suppress(Exception), h5py.File(name, "r", locking=False) as file:
            for key in ("search_par", "copts"):
                with suppress(Exception):  # an ordinary error is the real reader's to report
                    file.attrs[key]
    signal.setitimer(signal.ITIMER_PROF, 0)


if __name__ == "__main__":
    _visit()
