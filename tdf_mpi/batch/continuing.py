"""What earlier launches have left in a result file, and whether that still holds."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..base.errors import CandidateError, InputError
from ..data.observation import Observation
from ..data.sft.data import SftData
from ..lists.groups import group_numbers
from ..results.columns import distinct_data
from ..results.journal import Journal
from ..results.reader import Results
from ..results.writer import Block, Header, stored_blocks
from .data_checks import entry, stamp
from .inputs import Inputs
from .workload import coverage

log = logging.getLogger(__name__)

PLACES_NAMED = 3  # of data that have changed
ROUNDING = 1e-5  # of the samples' norm: a hundred times what single precision leaves


class EarlierLaunch:
    """A result file of this very job, with any rows that a kill has left in its journal."""

    def __init__(self, results: Results) -> None:
        self.path = results.path.resolve()
        self.header = Header.of(replace(results, path=self.path))
        self.journal = Journal(self.path, self.header)
        self.is_pending = np.empty(results.count, bool)
        self.is_failed = np.empty(results.count, bool)
        self.loudness = np.empty(results.count, np.float32)
        self.source = np.empty(results.count, np.int32)
        for block in self.blocks():
            self.is_pending[block.indices] = block.rows["verdict"] == b"pending"
            self.is_failed[block.indices] = block.rows["verdict"] == b"failed"
            self.loudness[block.indices] = block.rows["loudness"]
            self.source[block.indices] = block.rows["source"]

    @property
    def has_result(self) -> np.ndarray:
        """A mask of the rows that are neither pending nor failed."""
        return ~(self.is_pending | self.is_failed)

    def blocks(self) -> Iterator[Block]:
        """All of its rows."""
        return self.journal.applied(stored_blocks(self.path), 0, self.journal.size)


def review(
    earlier: EarlierLaunch, inputs: Inputs, advice: str | None, take_supplied: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Compare the data that its finished rows have used with those of the `inputs`.

    If some have changed, this raises InputError with the `advice`; without any, those rows are
    outdated. Rows that did without data which are there now are outdated if `take_supplied`.
    Returns a mask of the outdated rows, and /data_used for the others, with today's stamps.
    """
    used = earlier.journal.data_used()
    # Open strain is in the fingerprint, so SFTs that are still to be made will be the same.
    now = used if inputs.unprepared else _as_now(used, inputs.observation)
    differs = ~np.isclose(now["check"], used["check"], rtol=0, atol=ROUNDING * used["norm"])
    changed = used[differs & (used["norm"] > 0)]
    supplied = used[differs & (used["norm"] == 0)]
    on_changed = _touching(changed, inputs)
    on_supplied = _touching(supplied, inputs)
    if advice and (count := np.count_nonzero(on_changed & earlier.has_result)):
        raise InputError(
            f"{earlier.path}: {count:,} finished row(s) rest on data that have changed or are "
            f"gone, in {_places(changed)}; restore those, or {advice}"
        )
    outdated = on_changed | (on_supplied & (take_supplied | ~earlier.has_result))
    lacking = on_supplied & ~outdated
    if lacking.any():
        log.warning(
            f"{earlier.path}: {np.count_nonzero(lacking):,} finished row(s) did without the data "
            f"of {_places(supplied)}, which are there now; --retry-failed follows those up again"
        )
    still_lacked = supplied if lacking.any() else supplied[:0]
    kept = distinct_data([now[~differs], still_lacked])
    return _with_their_causes(outdated, earlier, inputs), kept


def _as_now(used: np.ndarray, observation: Observation) -> np.ndarray:
    """The rows of /data_used as a launch would note them now. Damaged data have a check of NaN."""
    if isinstance(observation, SftData):  # further SFTs may have moved the bands' edges
        bands = observation.bands | dict(used[["band", "edge"]].tolist())
        observation = replace(observation, bands=dict(sorted(bands.items())))
    segments = {(s.number, s.detector.encode()): s for s in observation.segments}
    now = used.copy()
    for row, (band, *place) in enumerate(used[["band", "segment", "detector"]].tolist()):
        segment = segments[tuple(place)]
        if stamp(observation, segment, band) != used["stamp"][row]:
            try:
                now[row] = entry(observation, segment, band, observation.read(segment, band))
            except CandidateError:
                now["check"][row] = np.nan
    return now


def _touching(data: np.ndarray, inputs: Inputs) -> np.ndarray:
    """A mask of the candidates whose tracks can touch the bands of these rows of /data_used."""
    if not len(data):
        return np.zeros(len(inputs.candidates), bool)
    bands = replace(inputs.observation, bands=dict(sorted(data[["band", "edge"]].tolist())))
    return coverage(inputs.candidates.table, inputs.job, bands)[0]


def _with_their_causes(rows: np.ndarray, earlier: EarlierLaunch, inputs: Inputs) -> np.ndarray:
    """A mask of these rows, and of all whose causes were sought together with a finished one."""
    ranked = ~np.isnan(earlier.loudness) | (earlier.source >= 0)
    leading = rows & ranked & earlier.has_result
    if inputs.is_campaign or not leading.any():
        return rows
    groups = group_numbers(inputs.candidates.table, inputs.observation, inputs.group_edges)
    rows = rows | (ranked & np.isin(groups, groups[leading]))
    return rows | ((earlier.source >= 0) & rows[earlier.source])


def _places(data: np.ndarray) -> str:
    """Some rows of /data_used, in words."""
    places = dict.fromkeys(
        f"band {band} ({edge:.4f} Hz), segment {segment}, {detector.decode()}"
        for band, segment, detector, edge in data[["band", "segment", "detector", "edge"]].tolist()
    )
    more = f"; and {len(places) - PLACES_NAMED:,} more" if len(places) > PLACES_NAMED else ""
    return "; ".join([*places][:PLACES_NAMED]) + more
