"""A campaign's list: candidates like the job's, at other places in the sky or in each band."""

import erfa
import numpy as np
from numpy.typing import ArrayLike

from ..base.errors import InputError
from ..data.observation import Observation
from ..job import Job
from ..job.campaign import MOST_ROWS
from ..physics.source import mirrored
from ..rows.candidate_list import WIDTHS, CandidateList, Table

SIGNAL, OFF_SOURCE = "signal", "off-source"  # how a row's name begins
WIDEST_AVOIDED = 0.7  # rad about a listed place and its image: the sky must keep room for others


def places(
    listed: CandidateList, covered: np.ndarray, job: Job, data: Observation
) -> CandidateList:
    """The signals' candidates, and then those off the source.

    Each is like one of the `listed` rows that a mask says are `covered` by the `data`.
    """
    settings = job.campaign
    bands = np.array(settings.bands(listed.table["f0"])).reshape(-1, 2)
    models = listed.table[covered] if covered.any() else _any_star(listed.table, job, data)
    off_source = settings.signals if settings.off_source is None else settings.off_source
    counts = {SIGNAL: settings.signals * max(len(bands), 1), OFF_SOURCE: off_source}
    if (rows := sum(counts.values())) > MOST_ROWS:
        raise InputError(
            f"campaign: signals and off_source make {rows:,} rows, and the limit is {MOST_ROWS:,}; "
            "run several campaigns, each with its own output, and its own seed or frequencies"
        )
    has_one_place = len(models) > 1 and not (np.ptp(models["alpha"]) or np.ptp(models["delta"]))
    tables = []
    for stream, (kind, count) in enumerate(counts.items()):
        random = np.random.default_rng([settings.seed, stream])
        table = models[random.choice(len(models), count)]
        if len(bands):
            table = _spread(table, bands, data, random)
        radius = job.candidates.region.half_widths(table["f0"], data.duration)["sky"]
        radius = np.where(np.isnan(table["region_sky"]), radius, table["region_sky"])
        if len(bands) and kind == SIGNAL:  # evenly on the sky, or at a directed search's targets
            _move(table, 0 * radius, random, stays=(radius == 0) | has_one_place)
        else:
            _move(table, np.minimum(2 * radius, WIDEST_AVOIDED), random)
        numbers = np.arange(1, len(table) + 1).astype("S8")
        table["name"] = np.strings.add(f"{kind}-".encode(), numbers)
        table["repeats"] = np.zeros((), table["repeats"].dtype)
        tables.append(table)
    whole = Table.joined(tables)
    if len(bands) and rows and not len(whole):
        raise InputError(f"campaign: there are no data from {bands.min():g} to {bands.max():g} Hz")
    return CandidateList(whole, len(whole), len(whole))


def _any_star(listed: Table, job: Job, data: Observation) -> Table:
    """A row with the columns of a list that has none to draw from: a star that does not slow."""
    if not job.campaign.frequencies:
        raise InputError(
            "campaign: it draws from the job's candidates, and none of them has data; without "
            "any, give campaign.band and campaign.frequencies"
        )
    if job.candidates.region.sky == 0:
        raise InputError("campaign: the sky is fixed, so list the search's target as a candidate")
    cells = {name: np.zeros((), listed[name].dtype) for name in listed.names}
    unknown = dict.fromkeys([*WIDTHS, "distance"], np.nan)
    return Table(1, cells | unknown | {"ref_gps": (data.start_gps + data.end_gps) // 2})


def _spread(
    table: Table, bands: np.ndarray, data: Observation, random: np.random.Generator
) -> Table:
    """The rows, dealt out to the `bands` [n, 2] at random frequencies; less those without data."""
    f0 = random.uniform(*bands[np.arange(len(table)) * len(bands) // max(len(table), 1)].T)
    below = np.searchsorted(data.edges, f0) - 1
    table["f0"] = f0
    table["band"] = np.array([*data.bands], table["band"].dtype)[below]
    return table[(below >= 0) & (f0 < data.edges[below] + data.bandwidth)]


def _move(
    table: Table, least: np.ndarray, random: np.random.Generator, stays: ArrayLike = False
) -> None:
    """Put each row anywhere in the sky that is `least` rad from where it was, and from its image.

    A mask may say which rows are to stay.
    """
    alpha = table["alpha"].copy()
    delta = table["delta"].copy()
    before = erfa.s2c(alpha, delta)
    avoided = np.array([before, mirrored(before)])
    moving = ~np.broadcast_to(stays, len(table))
    while count := moving.sum():
        alpha[moving] = random.uniform(0, 2 * np.pi, count)
        delta[moving] = np.arcsin(random.uniform(-1, 1, count))
        nearest = (erfa.s2c(alpha, delta) * avoided).sum(axis=2).max(axis=0)
        moving &= nearest > np.cos(least)
    table["alpha"], table["delta"] = alpha, delta
