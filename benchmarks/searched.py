"""What the follow-up keeps of a search's list: its signals, and its loudest noise."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from tdf_mpi.campaign.injector import MEAN_RESPONSE
from tdf_mpi.campaign.limits import limits
from tdf_mpi.campaign.searching import FEWEST_TEMPLATES
from tdf_mpi.physics.detectors import SIDEREAL_DAY

from .campaigns import NOISE, Rows, campaign, simulated_noise
from .measuring import command_line, print_table

SEARCHES = {"12 hours": 43200, "5 days": 432000, "20 days": 1728000}
SEGMENTS = 60
SPAN = SEGMENTS * 6 * SIDEREAL_DAY
SIGNALS = 1420  # for each search, which lists about 1,000 of them
NOISE_ROWS = 1000
STRENGTHS = np.array([0.9, 4.0])  # times the h0 at which an average star reaches the search's limit


def main(quick: bool = False) -> None:
    """Print each search's losses, false alarms, sensitivity depths and cost."""
    header = ["search", "listed", "above the threshold", "lost of those", "noise", "survived"]
    header += ["depth of the search", "with the follow-up", "CPU s a noise row"]
    with simulated_noise(SEGMENTS, dt=16.0, candidates=[{"kind": "noise", "f0": 100.0}]) as job:

        def rows() -> Iterator[list[object]]:
            for name, coherence in SEARCHES.items():
                found = campaign(
                    job,
                    search={"coherence": coherence},
                    signals=4 if quick else SIGNALS,
                    off_source=2 if quick else NOISE_ROWS,
                    h0=(STRENGTHS * _limit(coherence)).tolist(),
                    scatter=1,
                    seed=coherence,
                )
                yield [name, *_cells(found)]

        print_table(header, rows())


def _limit(coherence: float) -> float:
    """The h0 at which an average star, exactly at a template, is as rare as the search lists."""
    freedom = 4 * SPAN / coherence
    snr_squared = chdtri(freedom, 1 / FEWEST_TEMPLATES) - freedom
    return float(NOISE.asd / MEAN_RESPONSE * np.sqrt(snr_squared / (2 * NOISE.duty * SPAN)))


def _cells(rows: Rows) -> list[object]:
    signal = rows["injected_h0"] > 0
    listed = signal & ~rows["unlisted"]
    due = rows["injected_two_f"] > rows["injected_threshold"]
    for k in np.flatnonzero(due & ~rows["recovered"]):
        print(f"lost: {rows['name'][k]}, 2F = {rows['injected_two_f'][k]:.0f}:", rows["reason"][k])
    strength = (rows["injected_h0"] / rows["asd"])[signal]
    depths = [limits(strength, found[signal], [0.9])[0] for found in (listed, rows["recovered"])]
    return [
        listed.sum(),
        due.sum(),
        np.sum(due & ~rows["recovered"]),
        np.sum(~signal),
        np.sum(~signal & (rows["verdict"] == "survived")),
        *(
            f"{1 / one.value:.1f} ± {one.error / one.value**2:.1f}" if one else "-"
            for one in depths
        ),
        f"{rows['cpu_seconds'][~signal].mean():.2f}",
    ]


if __name__ == "__main__":
    main(command_line(__doc__).parse_args().quick)
