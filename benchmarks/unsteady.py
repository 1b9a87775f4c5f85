"""Recovery of stars that glitch or wander."""

import numpy as np

from tdf_mpi.physics.parameters import ALWAYS

from .campaigns import Rows, campaign, coverage, joined, simulated_noise
from .measuring import command_line, print_table

SEGMENTS = 15
SNRS = (5, 8)  # a segment
SIZES = {"jump": (1e-9, 1e-8, 1e-7, 1e-6, 1e-5), "wander": (1, 3, 10, 30, 100)}


def main(quick: bool = False) -> None:
    """Print the recovery against the size of each fault."""
    with simulated_noise(SEGMENTS) as job:
        for key, sizes in SIZES.items():
            sizes, count, table, every = sizes[2:3] if quick else sizes, 1 if quick else 10, [], []
            for snr in SNRS:
                keys = {"signals": count, "snr": snr * SEGMENTS**0.5}
                own = [
                    campaign(job, seed=k + snr * 10, **keys, **{key: x})
                    for k, x in enumerate(sizes)
                ]
                table.append([f"SNR {snr}", *map(_summary, own)])
                every += own
            print_table([key, *(f"{size:g}" for size in sizes)], table)
            rows = joined(every)
            named = rows["recovered"] & (rows["model"] != "steady")
            header = ["recovered as not steady", *(f"{name} within 1σ" for name in ALWAYS)]
            print_table(header, [[named.sum(), *coverage(rows, named, ALWAYS)]])


def _summary(rows: Rows) -> str:
    """How many were recovered, and how many more survived on another track."""
    recovered = rows["recovered"].sum()
    others = np.sum(rows["verdict"] == "survived") - recovered
    return f"{recovered}/{len(rows['name'])}" + (f" (+{others})" if others else "")


if __name__ == "__main__":
    main(command_line(__doc__).parse_args().quick)
