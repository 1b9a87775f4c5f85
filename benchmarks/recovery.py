"""How deep the ladder goes: recovery against SNR, and false alarms."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binomtest

from .campaigns import NARROW, SHALLOW, Rows, campaign, on_peak, simulated_noise
from .measuring import command_line, print_table

SEGMENTS = 60
SNRS = (2.25, 2.5, 2.75, 3.0, 3.5)  # in a segment
NARROW_SNRS = (1.4, 1.8)
CHALLENGING = 2.5  # the SNR at which the depths are compared
AT_THE_LIMIT = (2.25, 3.0)  # the SNRs at which the early stop's loss is measured
FAINT = 11  # in a run of weeks: about the threshold
FIGURE = Path("docs/figures/recovery.png")


def main(quick: bool = False) -> None:
    """Print the tables, and draw the curve."""
    count = 2 if quick else 100
    with simulated_noise(4) as job:
        weeks = campaign(job, signals=count, snr=FAINT)
    with simulated_noise(SEGMENTS) as job:

        def signals(*snr: float, times: int = 1, **keys: Any) -> Rows:
            whole = [one * SEGMENTS**0.5 for one in snr]
            return campaign(
                job, signals=times * count, snr=whole, seed=round(100 * sum(snr)), **keys
            )

        curve = {snr: signals(snr) for snr in SNRS}
        groups = {f"SNR {snr}": rows for snr, rows in curve.items()}
        groups |= {f"narrow region, SNR {snr}": signals(snr, region=NARROW) for snr in NARROW_SNRS}
        groups[f"depth 4, SNR {CHALLENGING}"] = signals(CHALLENGING, followup={"depth": 4})
        for snr in SNRS[-2:]:
            groups[f"depth {SHALLOW}, SNR {snr}"] = signals(snr, followup={"depth": SHALLOW})
        groups[f"24 days, SNR {FAINT} in all"] = weeks
        header = ["signals", "recovered", "68% interval", "on a lower peak", "CPU s each"]
        print_table(header, ([name, *_cells(rows)] for name, rows in groups.items()))

        hasty, patient = (
            on_peak(signals(*AT_THE_LIMIT, times=2, followup={"stop_early": stop}))
            for stop in (True, False)
        )
        header = ["signals at the limit", "recovered without the early stop", "of those lost to it"]
        print_table(header, [[len(patient), patient.sum(), np.sum(patient & ~hasty)]])
        noise = campaign(job, signals=0, off_source=10 * count)
    alarms, stopped = np.sum(noise["verdict"] != "dismissed"), np.sum(noise["stopped_at"] > 0)
    header = ["noise candidates", "not dismissed", "stopped early"]
    print_table(header, [[10 * count, alarms, stopped]])
    if not quick:
        _draw(curve, int(alarms), 10 * count)


def _interval(rows: Rows) -> tuple[float, float, float]:
    found = on_peak(rows)
    return found.mean(), *binomtest(int(found.sum()), len(found)).proportion_ci(0.68, "wilson")


def _cells(rows: Rows) -> list[Any]:
    found, (_, low, high) = on_peak(rows), _interval(rows)
    lower, seconds = np.sum((rows["verdict"] == "survived") & ~found), rows["cpu_seconds"].mean()
    return [f"{found.sum()}/{len(found)}", f"{low:.0%} to {high:.0%}", lower, f"{seconds:.2f}"]


def _draw(curve: dict[float, Rows], alarms: int, noise: int) -> None:
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    share, low, high = np.transpose([_interval(rows) for rows in curve.values()])
    errors = np.abs([share - low, high - share])
    axes.errorbar(list(curve), share, errors, marker="o", capsize=3, label="signals recovered")
    axes.axhline(
        alarms / noise, color="C3", label=f"false alarms: {alarms} of {noise:,} candidates"
    )
    axes.set(xlabel="SNR in a 6-day segment (a year, H1 and L1, 100 Hz)", ylabel="share")
    axes.grid(alpha=0.3)
    axes.legend(loc="center right")
    figure.savefig(FIGURE, dpi=110)


if __name__ == "__main__":
    main(command_line(__doc__).parse_args().quick)
