"""A row's h0 beyond its best fit: in each detector and run, and its upper limit."""

import math
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import chdtrc, i0e

from ..fstat.track import Track
from ..physics.source import Amplitude
from ..physics.star import ellipticity, spin_down_limit
from ..physics.waveform import complex_amplitudes
from ..search.region import Region

CREDIBILITY = 0.95
CALIBRATION = 0.05  # the standard error of a run's calibration, as a share of h0
FEWEST_NODES, MOST_NODES = 32, 600  # in cos ι. Between these there are two for each unit of SNR
H0_NODES = 100
NEGLIGIBLE = 12.0  # ln of the likelihood ratio beyond which an orientation is left out
REACH = 5.0  # standard errors of h0 to which the integral goes


def star_columns(track: Track, region: Region, distance: float | None) -> dict[str, Any]:
    """The limits of a row: on h0 if its `region` fixes the whole phase, and by its spin-down.

    `track` is that of the listed point, and `distance` the star's in kpc, if the list gives one.
    """
    source = track.source
    columns = {}
    if distance:
        columns["spin_down_h0"] = spin_down_limit(source.f0, source.f1, distance)
    searched = [name for name in (*region.centre.linear, "sky") if region.widths[name]]
    if set(searched) <= set(region.defaults):
        sums, gram = track.sums()
        columns["h0_95"] = upper_limit(sums[0], gram[0]) * track.data.observation.strain_unit
        columns["ellipticity_95"] = ellipticity(columns["h0_95"], source.f0, distance or 1.0)
    return columns


def upper_limit(sums: np.ndarray, gram: np.ndarray) -> float:
    """The h0 below which 95% of the posterior lies, with flat priors in h0, cos ι, ψ and φ0.

    `sums` is (Fa, Fb) and `gram` the antenna matrix [2, 2]; h0 is in the unit of their samples.
    A star of one orientation has the SNR ρ = g h0, and its matched filter gives the modulus z.
    Averaged over φ0, the likelihood ratio is I₀(ρ z) exp(−ρ² / 2).
    """
    snr = np.sqrt(2 * (sums.conj() @ np.linalg.pinv(gram) @ sums).real)
    count = int(np.clip(2 * snr, FEWEST_NODES, MOST_NODES))
    middles = (np.arange(count) + 0.5) / count
    cosi, psi = np.meshgrid(2 * middles - 1, np.pi / 2 * middles[::2])
    pairs = complex_amplitudes(Amplitude(1.0, cosi, psi, 0.0)).reshape(2, -1)  # type: ignore[arg-type]
    gain = np.sqrt((pairs.conj() * (gram @ pairs)).real.sum(axis=0) / 2)
    matched = np.abs(sums @ pairs.conj()) / gain

    likely = matched**2 / 2 > matched.max() ** 2 / 2 - NEGLIGIBLE
    gain = gain[likely, None]
    matched = matched[likely, None]
    least = max(((matched - REACH) / gain).min(), 0.0)
    h0 = np.linspace(least, ((matched + REACH) / gain).max(), H0_NODES)
    rho = gain * h0
    logs = (matched**2 - matched.max() ** 2 - (rho - matched) ** 2) / 2
    density = (i0e(rho * matched) * np.exp(logs)).sum(axis=0)
    below = cumulative_trapezoid(density, initial=0)
    return float(np.interp(CREDIBILITY * below[-1], below, h0))


def part_amplitudes(track: Track, h0: float) -> dict[str, Any]:
    """The fields of an outcome for the h0 of each detector and run, and for the runs' agreement.

    `h0` is the strain that fits all of the `track`. A part's is that of the same waveform, scaled
    to fit the part alone. The runs are compared by χ², with CALIBRATION added to their errors.
    """
    observation = track.data.observation
    overlap = (track.waveform.conj() * track.values).real
    power = track.weights * np.abs(track.waveform) ** 2

    def fitted(part: np.ndarray) -> tuple[float, float]:
        """The h0 of the blocks of a mask, and its standard error."""
        total = power[part].sum()
        return float(h0 * overlap[part].sum() / total), h0 / math.sqrt(2 * total)

    parts = {observation.detectors[k].lower(): fitted(track.detectors == k) for k in track.present}
    columns = {}
    if len(observation.runs) > 1:
        run = track.runs
        runs = {f"run{k + 1}": fitted(run == k) for k in np.unique(run)}
        parts |= runs
        if len(runs) > 1:
            values, errors = np.array([*runs.values()]).T
            weights = 1 / (errors**2 + (CALIBRATION * h0) ** 2)
            chi_square = weights @ (values - np.average(values, weights=weights)) ** 2
            columns["runs_p"] = float(chdtrc(len(runs) - 1, chi_square))
    return columns | {
        "part_h0": {name: value for name, (value, _) in parts.items()},
        "part_sigma_h0": {name: error for name, (_, error) in parts.items()},
    }
