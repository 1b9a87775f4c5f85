"""Every benchmark of docs/performance.md, in one run."""

from . import (
    binaries,
    binary_peer,
    cost,
    directed,
    errors,
    fresh,
    peers,
    posteriors,
    reading,
    recovery,
    searched,
    timing,
    unsteady,
    verdicts,
)
from .measuring import command_line

if __name__ == "__main__":
    quick = command_line(__doc__).parse_args().quick
    statistical = searched, fresh, recovery, verdicts, unsteady, timing, binaries, errors
    for benchmark in (cost, reading, peers, binary_peer, directed, *statistical, posteriors):
        print(f"## {benchmark.__name__}\n", flush=True)
        benchmark.main(quick)
