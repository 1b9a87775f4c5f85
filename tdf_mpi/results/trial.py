"""A row of a campaign: the outcome of a follow-up, and what had been added to the data."""

from dataclasses import dataclass

from ..physics.parameters import PARAMETERS
from ..physics.source import Source
from ..rows.declaring import Column, column, group, parameter_columns
from ..rows.outcome import Outcome


@dataclass(frozen=True)
class Trial(Outcome):
    """Off the source, `injected_h0` is 0 and the rest of the signal is NaN."""

    injected: Source = group(
        "injected_",
        [
            *parameter_columns(PARAMETERS.values(), "the signal's {.meaning}"),
            Column("ref_gps", "the epoch of injected_f0", "GPS s"),
        ],
    )
    injected_h0: float = column("its amplitude; 0 if nothing was added", "strain")
    injected_cosi: float = column("the cosine of its inclination")
    injected_psi: float = column("its polarisation angle", "rad")
    injected_phi0: float = column("its phase at injected_ref_gps", "rad")
    injected_wander: float = column("by how much its phase strays", "rad")
    injected_snr: float = column("its optimal SNR in the whole run")
    injected_two_f: float = column("the 2F of the data at its true parameters, without wandering")
    recovered: bool = column("whether it survived on the signal's track", default=False, dtype="?")
    asd: float = column("the noise on the track, as a harmonic mean", "strain/sqrt(Hz)")
    injected_threshold: float = column("that of a steady fit at its true parameters")
    search_sigma: float = column("what the job's search sees at the listed point", "sigma")
    unlisted: bool = column(
        "whether that is too little for it to list the signal", default=False, dtype="?"
    )
