"""What the survivors together say about the data."""

import numpy as np

from ..physics.detectors import DETECTORS
from ..results.reader import Results
from ..results.sources import Sources

SAME_PHASE = 0.35  # rad within which two offsets are the same: a few errors of a faint source's


def timing_warnings(results: Results, sources: Sources) -> list[str]:
    """A warning for each detector that is out of phase for more than one surviving source."""
    survivors = sources.indices[sources.rows["verdict"] == b"survived"]
    rows = results.rows(survivors, [f"phase_{name.lower()}" for name in DETECTORS])
    warnings = []
    for name in DETECTORS:
        phases = rows[f"phase_{name.lower()}"]
        measured, phases = np.count_nonzero(~np.isnan(phases)), phases[np.abs(phases) > 0]
        if len(phases) < 2:
            continue
        mean = np.angle(np.exp(1j * phases).sum())
        if np.abs(np.angle(np.exp(1j * (phases - mean)))).max() < SAME_PHASE:
            offset = f"by the same {mean:+.2f} rad"
        else:  # as a wrong clock does at different frequencies
            offset = "by differing amounts"
        warnings.append(
            f"{name} is out of phase with the other detectors, {offset}, for {len(phases)} of "
            f"{measured} surviving sources; check {name}'s timing, the sign of its calibration "
            "and data.fft_starts, since fainter signals may be lost"
        )
    return warnings
