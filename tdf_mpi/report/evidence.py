"""Going back to the data, for the plots that a result file cannot give."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import __version__
from ..base.errors import CandidateError, InputError
from ..followup.fitting.alignment import Alignment
from ..followup.timing.tracking import tracked_star
from ..fstat.dataset import Dataset
from ..job import Job
from ..parallel.progress import Progress
from ..results.reader import Results
from ..rows.outcome import has_timing_noise
from .curves import cumulative, cuts, residuals
from .stored_fit import reopened, row_fit
from .stored_job import stored_lines
from .waterfall import waterfalls


@dataclass
class Evidence:
    """By the index of a row: its plots, or why it has none. `notes` are for the whole page."""

    plots: dict[int, dict[str, Any]] = field(default_factory=dict)
    missing: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def gather_evidence(results: Results, job: Job, rows: dict[int, np.void]) -> Evidence:
    """The plots of these rows. Raises InputError if the data cannot be opened."""
    data, evidence = Dataset(reopened(results, job)), Evidence()
    try:
        lines = stored_lines(results, job)
    except InputError as error:
        lines = {}
        evidence.notes.append(f"The known lines are not drawn: {error.faults[0]}.")
    progress = Progress("candidates plotted", len(rows))
    for index, row in sorted(rows.items(), key=lambda item: item[1]["f0"]):  # a band is read once
        try:
            evidence.plots[index] = _plots(row_fit(data, row), row, lines)
        except CandidateError as error:
            evidence.missing[index] = str(error)
        progress.advance()
    progress.close()
    if evidence.missing:
        cause = "The data differ from those that the job used"
        if results.program_version != __version__:
            cause += f", or tdf_mpi {results.program_version} conditioned them otherwise"
        evidence.notes.append(
            f"{cause}: the plots that need them are left out for {len(evidence.missing)} of"
            f" {len(rows)} candidates."
        )
    return evidence


def _plots(fit: Alignment, row: np.void, lines: dict[str, np.ndarray]) -> dict[str, Any]:
    """What the page draws of a row's fit."""
    track = fit.track
    with_turns = tracked_star(fit.raw)[0].track if has_timing_noise(row) else track
    return {
        "start_gps": track.data.observation.start_gps,
        "cumulative": cumulative(track),
        "residuals": residuals(with_turns),
        "cuts": cuts(track),
        "waterfall": waterfalls(track.data, track.source, lines),
    }
