"""Stars in binaries: recovery against SNR, the errors' coverage, and false alarms."""

import numpy as np

from tdf_mpi.job.region import RegionSettings

from .campaigns import Rows, campaign, coverage, joined, on_peak, simulated_noise
from .measuring import command_line, print_table

SEGMENTS, DAY = 18, 86400.0
SNRS = (20, 25, 32, 45)  # in the whole run
REGION = RegionSettings(f0=1e-3, f1=1e-12, sky=0.1)  # and the orbit's defaults
ORBITS = {  # asini, days, ecc
    "circular": [(1.5, 0.5, 0), (2.5, 1, 0), (10, 7, 0), (30, 40, 0)],
    "eccentric": [(2, 1, 0.1), (10, 7, 0.3), (15, 15, 0.5), (30, 40, 0.5)],
    "longer than the run": [(60, 150, 0), (100, 400, 0.3), (300, 1000, 0), (200, 700, 0.5)],
}
MEASURED = ("f0", "f1", "alpha", "delta", "asini", "period", "tp", "ecc", "argp")


def main(quick: bool = False) -> None:
    """Print the tables."""
    count, found, noise = 1 if quick else 20, dict[str, list[Rows]](), []

    def recovered(name: str) -> list[object]:
        groups = [
            {"kind": "noise", "asini": asini, "period": days * DAY, "ecc": ecc}
            for asini, days, ecc in ORBITS[name]
        ]
        with simulated_noise(1 if quick else SEGMENTS, candidates=5 * groups) as job:
            found[name] = [campaign(job, REGION, signals=count, snr=snr, seed=snr) for snr in SNRS]
            noise.append(campaign(job, REGION, signals=0, off_source=count))
        return [name, *(on_peak(rows).sum() for rows in found[name])]

    print_table([f"recovered of {count}, at SNR", *map(str, SNRS)], map(recovered, ORBITS))
    rows = {name: joined(own) for name, own in found.items()}
    for own in rows.values():
        own["sigma_ecc"] *= own["injected_ecc"] > 0  # a circle is reported as exactly that
    cells = (
        [name, on_peak(r).sum(), *coverage(r, on_peak(r), MEASURED)] for name, r in rows.items()
    )
    print_table(["truth within 1σ", "signals", *MEASURED], cells)
    signals, empty = joined(rows.values()), joined(noise)
    counts = [
        np.sum(signals["verdict"] == "vetoed"),
        np.sum((signals["verdict"] == "survived") & ~on_peak(signals)),
    ]
    counts += [f"{np.sum(empty['verdict'] != 'dismissed')} of {len(empty['verdict'])}"]
    counts += [f"{own['cpu_seconds'].mean():.1f} s" for own in (signals, empty)]
    header = ["signals vetoed", "on a lower peak", "noise not dismissed", "a signal", "noise"]
    print_table(header, [counts])


if __name__ == "__main__":
    main(command_line(__doc__).parse_args().quick)
