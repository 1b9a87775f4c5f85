"""Whether a tree's noise is one that a detector can have. Nothing else shows a wrong unit."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri

from ...base.errors import CandidateError
from ..observation import STRAIN_UNIT, Segment
from .tree import DataTree

PROBES = 3  # segments of each detector, and bands of each, that stand for the tree
QUIETEST = 1e-24  # strain per √Hz: below every detector so far, at any frequency
ADVANCED_ERA = 1.1e9  # GPS s, late 2014: since then the seismic wall lies at half the frequency
OLD_FACTORS = (4096, 8192)  # by which O3's samples were too large, until and from August 2022

T = TypeVar("T")


class Level(NamedTuple):
    """One file's noise."""

    frequency: float  # Hz
    asd: float  # strain per √Hz
    ceiling: float  # the most that a detector of that time has at that frequency


def noise_levels(tree: DataTree) -> dict[str, Level]:
    """For each detector with data, the file that is typical of a few."""
    typical = {}
    tree = replace(tree, strain_unit=tree.unit)  # the samples as they are stored
    for detector in tree.detectors:
        segments = [segment for segment in tree.segments if segment.detector == detector]
        levels = [level for segment in spread(segments) for level in _levels(tree, segment)]
        if levels:
            levels.sort(key=lambda level: level.asd / level.ceiling)
            typical[detector] = levels[len(levels) // 2]
    return typical


def unit_warning(levels: dict[str, Level], unit: float) -> str | None:
    """What to tell the user if any level is one that no detector has."""
    wrong = {name: one for name, one in levels.items() if not QUIETEST < one.asd < one.ceiling}
    if not wrong:
        return None
    advice = "set data.unit to the strain of a sample of 1"
    if unit == STRAIN_UNIT and all(one.asd > one.ceiling for one in wrong.values()):
        before, later = (f"{unit / factor:.4g}" for factor in OLD_FACTORS)
        advice += (
            f": with O3's settings the pipeline's was {before} until August 2022, and {later} for "
            "a year after"
        )
    return (
        f"with data.unit {unit:.4g} the noise is {describe(wrong)}, a level that no detector has, "
        f"so every h0 is probably off by the same factor; {advice}"
    )


def describe(levels: dict[str, Level]) -> str:
    """The levels in words."""
    return ", ".join(
        f"{one.asd:.1e}/√Hz in {name} at {one.frequency:.0f} Hz" for name, one in levels.items()
    )


def _levels(tree: DataTree, segment: Segment) -> Iterator[Level]:
    bands = [band for band in tree.bands if tree.path(segment, band)]
    for band in spread(bands):
        with suppress(CandidateError):  # a damaged file is for its candidates to report
            samples = tree.read(segment, band)
            if samples is not None and samples.any():
                sigma = float(np.median(np.abs(samples[samples != 0]))) / ndtri(0.75)
                f = tree.bands[band] + tree.bandwidth / 2
                wall = 30.0 if segment.start_gps > ADVANCED_ERA else 60.0
                ceiling = 1e-21 * (1 + (wall / f) ** 8 + f / 2000)
                yield Level(f, sigma * tree.strain_unit / tree.bandwidth**0.5, ceiling)


def spread(items: Sequence[T]) -> list[T]:
    """Up to PROBES of the items, evenly spread."""
    count = min(PROBES, len(items))
    return [items[int((i + 0.5) * len(items) / count)] for i in range(count)]
