"""Clocks, tables and the command line that the benchmarks share."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

# A process's peak memory starts at its parent's, so a bare interpreter stands between.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
counts = dict(line.split(": ") for line in open("/proc/self/io"))  # with the ended children's
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, counts["rchar"])
"""


class Usage(NamedTuple):
    """What a process took."""

    seconds: float  # of user and system time
    mebibytes: float  # of memory, at the peak
    bytes_read: float  # from the disk or its cache, with those of Python's own modules


def timed(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """A call's result, and its user and system time in seconds."""
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def seconds_per_call(function: Callable[[], Any], budget: float) -> float:
    """The mean CPU time of a call, over `budget` seconds. The first call does not count."""
    function()
    times = [timed(function)[1]]
    while sum(times) < budget:
        times.append(timed(function)[1])
    return sum(times) / len(times)


def metered(*arguments: object) -> Usage:
    """Run Python with these arguments."""
    command = [sys.executable, "-S", "-c", METER, sys.executable, *map(str, arguments)]
    # An installed program has its bytecode; without it, compiling would count as start-up.
    env = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"python {' '.join(map(str, arguments))} failed:\n{done.stderr}")
    return Usage(*map(float, done.stdout.split()))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def command_line(description: str) -> argparse.ArgumentParser:
    """A parser with the option that every benchmark has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="only show that it runs")
    return parser
