"""The plots of rows' sheets that a result file cannot give: from the data, and from other files."""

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
from ..results.samples import belonging, read_samples, samples_path
from ..rows.outcome import has_timing_noise
from .curves import cumulative, cuts, residuals
from .page import rounded
from .stored_fit import reopened, row_fit
from .waterfall import waterfalls

DOTS, BARS, PLACES = 500, 20, 100  # samples drawn, a histogram's bars, and places along an axis


class SheetPlots:
    """The plots of the significant `rows` of some `results`, by the rows' `indices`.

    A method raises InputError if its files cannot be read, and returns any notes for the page.
    """

    def __init__(self, results: Results, rows: np.ndarray, indices: np.ndarray) -> None:
        self._results = results
        self._rows = rows
        self._indices = indices
        self.from_data: dict[int, Any] = {}
        self.missing: dict[int | str, str] = {}  # why a row has none of those, or why "others" do
        self.corners: dict[int, Any] = {}
        self.backgrounds: dict[int, Any] = {}

    def add_from_data(
        self, job: Job, lines: dict[str, np.ndarray], repeats: np.ndarray, most: float
    ) -> list[str]:
        """Go back to the `job`'s data, with its known `lines`, for at `most` so many rows.

        Those that stand for causes come before the `repeats`, and among each the survivors first.
        """
        rows, notes = self._rows, []
        order = np.lexsort((rows["verdict"] != b"survived", repeats))
        if self._results.is_campaign:
            added = rows["injected_h0"] > 0
            for index in self._indices[added].tolist():
                self.missing[index] = "its signal was added only in memory"
            order = order[~added[order]]
        chosen = order[: int(min(most, len(order)))]
        self.missing["others"] = limit = (
            f"they are limited to {len(chosen):,} of the {len(order):,} significant candidates,"
            " causes first and then by 2F; report --plots all lifts the limit"
        )
        if len(chosen):
            self._plot(Dataset(reopened(self._results, job)), lines, chosen)
        if lost := len(chosen) - len(self.from_data):
            cause = "The data differ from those that the job used"
            if (version := self._results.program_version) != __version__:
                cause += f", or tdf_mpi {version} conditioned them otherwise"
            notes.append(
                f"{cause}: the plots that need them are left out for {lost} of"
                f" {len(chosen)} candidates."
            )
        if len(chosen) < len(order):
            notes.append(f"Some sheets lack the plots that need the data: {limit}.")
        return notes

    def _plot(self, data: Dataset, lines: dict[str, np.ndarray], chosen: np.ndarray) -> None:
        """Plot the rows at the `chosen` places, in order of frequency: a band is read once."""
        progress = Progress("candidates plotted", len(chosen))
        for place in chosen[np.argsort(self._rows["f0"][chosen])]:
            row, index = self._rows[place], int(self._indices[place])
            try:
                self.from_data[index] = data_plots(data, row, lines)
            except CandidateError as error:
                self.missing[index] = str(error)
            progress.advance()
        progress.close()

    def add_corners(self) -> list[str]:
        """Thin the posterior samples of each row that has any."""
        samples = read_samples(path := samples_path(self._results.path))
        present = np.isin(self._indices, samples["row"])
        for index, row in zip(self._indices[present].tolist(), self._rows[present], strict=True):
            if len(own := belonging(samples, index, row)):
                self.corners[index] = corner_plot(own)
        if stale := len(np.unique(samples["row"])) - len(self.corners):
            return [f"{stale} row(s) of {path.name} are of other results; sample again."]
        return []

    def add_backgrounds(self) -> None:
        """Take the off-source trials of each row that has enough, with the fit to their tail."""
        path = background_path(self._results.path)
        for index, one in read_backgrounds(path, self._indices, self._rows).items():
            if not np.isnan(one.chance(0.0)):
                passed = one.trials[one.trials > 0]
                levels = np.geomspace(passed[-1], 1.1 * max(passed[0], one.penalised_two_f), 100)
                curve = rounded(levels), rounded(np.array([*map(one.chance, levels)]))
                plot = {"off_source": passed.tolist(), "curve": curve}
                self.backgrounds[index] = one.columns() | plot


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
