"""Describing the stars of another time at the data's epoch."""

import logging
import math
from typing import Any

import numpy as np

from ..data.observation import Observation
from ..physics.parameters import SPIN
from ..physics.pulsar import TimingSolution
from ..physics.source import Source
from ..physics.star import MOST_BRAKING, braking
from ..rows.candidate_list import sources
from .par_file import wave_of
from .rows import Rows

log = logging.getLogger(__name__)

HARMLESS_PHASE = 0.1  # rad of the wave's phase, which cost under 1% of 2F


def carry(rows: Rows, observation: Observation) -> None:
    """Move rows whose epoch is outside the data to their middle. Raises InputError."""
    middle = (observation.start_gps + observation.end_gps) / 2
    own = rows.numbers["ref_gps"]
    epochs = np.where(abs(own - middle) > middle - observation.start_gps, middle, own)
    if rows.solutions:
        _carry_pulsars(rows, epochs, observation)
    else:
        _carry_survivors(rows, epochs)
    rows.check()


def _carry_survivors(rows: Rows, epochs: Any) -> None:
    """Move the rows to these epochs, with their own widths grown to suit."""
    numbers = rows.numbers
    moved = sources(numbers).at(epochs)
    lapse = abs(epochs - numbers["ref_gps"])
    widths: dict[str, Any] = {p.name: numbers[f"region_{p.name}"] for p in SPIN}
    by_default = {name: np.isnan(widths[name]) for name in widths}
    for name, most in braking(MOST_BRAKING, numbers["f0"], numbers["f1"]).items():
        widths[name] = np.where(by_default[name], abs(most), widths[name])
    grown = Source(**widths, alpha=0, delta=0, ref_gps=0).at(lapse)  # as the parameters would
    for name in widths:
        numbers[name] = getattr(moved, name)
        numbers[f"region_{name}"] = np.where(by_default[name], np.nan, getattr(grown, name))
    numbers["ref_gps"] = epochs
    rows.cap_widths()


def _carry_pulsars(rows: Rows, epochs: np.ndarray, observation: Observation) -> None:
    """Move the rows to these epochs. A star that glitches is described at the data's middle."""
    begin, end = observation.start_gps, observation.end_gps
    middle = (begin + end) / 2
    waves = []
    for index, solution in enumerate(rows.solutions):
        epoch = middle if solution.glitches else epochs[index]
        # The series of a quick recovery from a glitch gets worse with each term.
        turns, order = min(
            (solution.turns_beyond_series(epoch, order, begin, end), order)
            for order in range(2, len(SPIN))
        )
        waves.append(wave_of(solution, epoch, middle, order))
        for doubt in _doubts(solution, turns, begin, end):
            log.warning("%s: %s", rows.where(index), doubt)
    for name in waves[0]:
        rows.numbers[name] = [wave[name] for wave in waves]


def _doubts(solution: TimingSolution, turns: float, begin: float, end: float) -> list[str]:
    """Why a wave that the spin leaves by so many `turns` may not hold between two GPS times."""
    doubts = [
        f"the star glitches at GPS {glitch.gps:.0f}, inside the data. It is listed as it was in "
        "their middle; widen candidates.region to hold the jump, or follow up each side alone"
        for glitch in solution.glitches
        if begin < glitch.gps < end
    ]
    phase = 2 * math.tau * turns
    if phase > HARMLESS_PHASE:
        doubts.append(
            f"higher derivatives and recoveries from glitches add up to {phase:.2g} rad during "
            "the data, which the follow-up does not model; a true source may be dismissed"
        )
    first, last = solution.fitted
    is_noisy = solution.glitches or any(solution.frequencies[2:])
    if is_noisy and (end < first or last < begin):
        doubts.append(
            "the star does not spin down steadily, and was not timed during the data (START to "
            "FINISH), so its frequency may be far off; widen candidates.region"
        )
    return doubts
