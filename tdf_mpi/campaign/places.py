"""A campaign's list: candidates like the job's, at other places in the sky."""

import numpy as np

from ..base.errors import InputError
from ..data.observation import Observation
from ..job import Job
from ..physics.source import mirrored
from ..rows.candidate_list import CandidateList, Table, sources

SIGNAL, OFF_SOURCE = "signal", "off-source"  # how a row's name begins
WIDEST_AVOIDED = 0.7  # rad about a listed place and its image: the sky must keep room for others
MOST_ROWS = 2_000_000  # of a campaign, whose list is drawn in memory


def places(
    listed: CandidateList, covered: np.ndarray, job: Job, data: Observation
) -> CandidateList:
    """The signals' candidates, and then those off the source. `covered` rows have data."""
    if not covered.any():
        raise InputError("campaign: it draws from the job's candidates, and none of them has data")
    settings = job.campaign
    off_source = settings.signals if settings.off_source is None else settings.off_source
    if (rows := settings.signals + off_source) > MOST_ROWS:
        raise InputError(
            f"campaign: signals and off_source make {rows:,} rows, and the limit is {MOST_ROWS:,}; "
            "run several campaigns, each with its own seed and output"
        )
    counts, tables = {SIGNAL: settings.signals, OFF_SOURCE: off_source}, []
    for stream, (kind, count) in enumerate(counts.items()):
        random = np.random.default_rng([settings.seed, stream])
        table = listed.table[random.choice(np.flatnonzero(covered), count)]
        radius = job.candidates.region.half_widths(table["f0"], data.duration)["sky"]
        radius = np.where(np.isnan(table["region_sky"]), radius, table["region_sky"])
        _move(table, np.minimum(2 * radius, WIDEST_AVOIDED), random)
        table["name"] = np.strings.add(f"{kind}-".encode(), np.arange(1, count + 1).astype("S8"))
        table["repeats"] = np.zeros((), table["repeats"].dtype)
        tables.append(table)
    whole = Table.joined(tables)
    return CandidateList(whole, len(whole), len(whole))


def _move(table: Table, least: np.ndarray, random: np.random.Generator) -> None:
    """Put each row anywhere in the sky that is `least` from where it was, and from its image."""
    before = sources(table).direction.T
    alpha, delta = np.empty((2, len(table)))
    near = np.ones(len(table), bool)
    while count := near.sum():
        alpha[near] = random.uniform(0, 2 * np.pi, count)
        delta[near] = np.arcsin(random.uniform(-1, 1, count))
        table["alpha"], table["delta"] = alpha, delta
        nearest = (sources(table).direction.T * [before, mirrored(before)]).sum(axis=2).max(axis=0)
        near = nearest > np.cos(least)
