"""The plots of rows' sheets that a result file cannot give: from the data, and from other files."""

from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..base.errors import CandidateError
from ..campaign.background import background_path, read_backgrounds
from ..followup.timing.tracking import tracked_star
from ..fstat.dataset import Dataset
from ..job import Job
from ..parallel.progress import Progress
from ..physics.fisher import AMPLITUDES
from ..physics.parameters import PARAMETERS
from ..results.reader import Results
from ..results.samples import belonging
from ..rows.outcome import has_timing_noise
from .page import rounded
from .stored_fit import reopened, row_fit
from .track_plots import cumulative, cuts, residuals, waterfalls

DOTS, BARS, PLACES = 500, 20, 100  # samples drawn, a histogram's bars, and places along an axis


def plots_from_data(
    results: Results,
    job: Job,
    lines: dict[str, np.ndarray],
    rows: dict[int, np.void],
    most: float,
    notes: list[str],
) -> dict[str, Any]:
    """The `data_plots` of at `most` so many `rows`, by their indices, and why any are missing.

    They come from the `job`'s data, with its known `lines`. This adds to the page's `notes`.
    """
    added = [i for i, row in rows.items() if results.is_campaign and row["injected_h0"] > 0]
    missing: dict[int | str, str] = dict.fromkeys(added, "its signal was added only in memory")
    wanted = [index for index in rows if index not in missing]
    chosen = wanted[: int(min(most, len(wanted)))]
    missing["others"] = (
        f"they are limited to {len(chosen):,} of the {len(wanted):,} significant candidates,"
        " causes first and then by 2F; report --plots all lifts the limit"
    )
    plots = {}
    if chosen:
        data = Dataset(reopened(results, job))
        progress = Progress("candidates plotted", len(chosen))
        for index in sorted(chosen, key=lambda index: rows[index]["f0"]):  # a band is read once
            try:
                plots[index] = data_plots(data, rows[index], lines)
            except CandidateError as error:
                missing[index] = str(error)
            progress.advance()
        progress.close()
    if lost := len(chosen) - len(plots):
        cause = "The data differ from those that the job used"
        if results.program_version != __version__:
            cause += f", or tdf_mpi {results.program_version} conditioned them otherwise"
        notes.append(
            f"{cause}: the plots that need them are left out for {lost} of"
            f" {len(chosen)} candidates."
        )
    if len(chosen) < len(wanted):
        notes.append(f"Some sheets lack the plots that need the data: {missing['others']}.")
    return {"plots": plots, "missing": missing}


def corner_plots(samples: np.ndarray, indices: np.ndarray, rows: np.ndarray) -> dict[int, Any]:
    """The `corner_plot` of each of these `rows` that has `samples`, by their `indices`."""
    plots = {}
    for place in np.flatnonzero(np.isin(indices, samples["row"])):
        if len(own := belonging(samples, indices[place], rows[place])):
            plots[int(indices[place])] = corner_plot(own)
    return plots


def background_plots(results: Path, indices: np.ndarray, rows: np.ndarray) -> dict[int, Any]:
    """Likewise the off-source trials of each that has enough, with the fit to their tail."""
    plots = {}
    for index, one in read_backgrounds(background_path(results), indices, rows).items():
        if not np.isnan(one.chance(0.0)):
            passed = one.trials[one.trials > 0]
            levels = np.geomspace(passed[-1], 1.1 * max(passed[0], one.penalised_two_f), 100)
            curve = rounded(levels), rounded(np.array([*map(one.chance, levels)]))
            plots[index] = one.columns() | {"off_source": passed.tolist(), "curve": curve}
    return plots


def data_plots(data: Dataset, row: np.void, lines: dict[str, np.ndarray]) -> dict[str, Any]:
    """What the page draws of a row's fit to the data, in which these `lines` are known."""
    fit = row_fit(data, row, for_plots=True)
    track = fit.track
    with_turns = tracked_star(fit.raw)[0].track if has_timing_noise(row) else track
    return {
        "start_gps": track.data.observation.start_gps,
        "cumulative": cumulative(track),
        "residuals": residuals(with_turns),
        "cuts": cuts(track),
        "waterfall": waterfalls(track.data, track.source, lines),
    }


def corner_plot(samples: np.ndarray) -> dict[str, Any]:
    """What the page draws of a row's posterior samples."""
    axes = {n: _axis(n, samples[n]) for n in (*PARAMETERS, *AMPLITUDES) if np.ptp(samples[n])}
    return {"axes": axes, "converged": bool(samples["converged"].all())}


def _axis(name: str, values: np.ndarray) -> dict[str, Any]:
    if name in ("alpha", "argp"):  # in one piece, where they straddle 0
        middle = np.angle(np.exp(1j * values).sum()) % (2 * np.pi)
        values = middle + np.angle(np.exp(1j * (values - middle)))
    low, median, high = np.quantile(values, [0.1587, 0.5, 0.8413]).tolist()
    places = np.rint((values - values.min()) / np.ptp(values) * PLACES).astype(int)
    return {
        "median": median,
        "error": (high - low) / 2,
        "ends": [float(values.min() - median), float(values.max() - median)],
        "dots": places[:DOTS].tolist(),
        "bars": np.histogram(values, BARS)[0].tolist(),
    }
