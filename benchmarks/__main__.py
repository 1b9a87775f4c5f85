"""The headline figures of the README: cost, sensitivity and false alarms.

It needs the `bench` extra, two idle cores, and 1.5 GB in the temporary folder.
"""

import time

from . import cost, lines, searched
from .measuring import command_line

if __name__ == "__main__":
    quick = command_line(__doc__).parse_args().quick
    for benchmark in (cost, searched, lines):
        print(f"## {benchmark.__name__}\n", flush=True)
        start = time.perf_counter()
        benchmark.main(quick)
        print(f"That took {(time.perf_counter() - start) / 60:.1f} minutes.\n")
