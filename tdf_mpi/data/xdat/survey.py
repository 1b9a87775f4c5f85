"""Finding out what a tree does not state: its bands' edges and phases, and its scale.

The edges and phases show where adjacent bands overlap. A wrong unit shows only in a level of noise
that no detector can have.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...base.digests import spread
from ...base.errors import CandidateError, InputError
from ...job.data import Edges, TreeSettings
from ..heterodyne import LEAD, FftGrid
from ..observation import STRAIN_UNIT, Survey, strain_unit_for
from .fft_grids import SHARED, agreement, coherence, compare, listed_grids, measured_grids
from .tree import DataTree

MANIFEST = "simulated.sha256"  # which `simulate` leaves in a tree
PIPELINE_MARK = "# edges: pipeline"  # its first line, unless the edges are nominal
CHECKED = 10  # segments in which a list of FFT starts is held against the overlap
AGREED = 0.9  # share of the overlap that a list of FFT starts must explain

QUIETEST = 1e-24  # strain per √Hz: below every detector so far, at any frequency
ADVANCED_ERA = 1.1e9  # GPS s, late 2014: since then the seismic wall lies at half the frequency
OLD_FACTORS = (4096, 8192)  # by which O3's samples were too large, until and from August 2022


def survey_tree(tree: DataTree, data: TreeSettings, starts: dict[str, np.ndarray]) -> Survey:
    """Look into a few of the tree's bands. `starts` are those of `read_fft_starts`."""
    levels = _noise_levels(tree)
    tree = replace(tree, strain_unit=strain_unit_for(level.asd for level in levels))
    grids = list[FftGrid]()
    warnings = list[str]()
    edges, shared, finding = _edges(tree, data, warnings)
    findings = {"band edges": finding}
    tree = _with_edges(tree, data, edges)
    for detector in tree.detectors if edges == "pipeline" else ():
        own, finding = _grids(tree, detector, starts.get(detector), shared, warnings)
        grids += own
        findings[f"phase of {detector}"] = finding
    if levels:
        findings["noise"] = ", ".join(map(str, levels))
    if wrong := [level for level in levels if not QUIETEST < level.asd < level.ceiling]:
        warnings.append(_unit_warning(wrong, data.unit))
    return Survey(edges, tuple(grids), tuple(findings.items()), tuple(warnings), tree.strain_unit)


def surveyed(tree: DataTree, data: TreeSettings, survey: Survey) -> DataTree:
    """The tree with a survey's edges, grids and unit."""
    tree = _with_edges(tree, data, survey.edges)
    return replace(tree, fft_grids=survey.grids, strain_unit=survey.strain_unit)


def _with_edges(tree: DataTree, data: TreeSettings, edges: Edges) -> DataTree:
    settled = replace(data, edges=edges)
    return replace(tree, bands={band: float(settled.edge_of(band)) for band in tree.bands})


def _edges(tree: DataTree, data: TreeSettings, warnings: list[str]) -> tuple[Edges, bool, str]:
    """The edges, whether the overlap confirms them, and that in words. Adds to the `warnings`."""
    may_choose = data.edges is None and not data.fft_starts  # which imply the pipeline's edges
    if may_choose and _simulated_nominal(data):
        return "nominal", False, "nominal, as simulate wrote this tree"
    edges: Edges = data.edges or "pipeline"
    other: Edges = "nominal" if edges == "pipeline" else "pipeline"
    ours = coherence(_with_edges(tree, data, edges))
    if np.isnan(ours):
        return edges, False, f"{edges}; no adjacent bands overlap to confirm that"
    if ours > SHARED:
        return edges, True, f"{edges}, confirmed by the overlap (coherence {ours:.2f})"
    theirs = coherence(_with_edges(tree, data, other))
    if not theirs > SHARED:
        return edges, False, f"{edges}; not confirmed, since adjacent bands share no noise"
    evidence = f"coherence {theirs:.2f} with {other} edges, and {ours:.2f} with {edges} ones"
    if may_choose:
        return other, True, f"{other}, as the overlap shows ({evidence})"
    warnings.append(
        f"the overlap of adjacent bands contradicts the job ({evidence}), so frequencies will be "
        f"up to 1 mHz wrong and signals may be lost; set data.edges to {other}"
    )
    return edges, False, f"{edges}, contradicted by the overlap"


def _simulated_nominal(data: TreeSettings) -> bool:
    """Whether `simulate` wrote the tree, and with nominal edges."""
    try:
        with (data.root / MANIFEST).open(errors="replace") as manifest:
            return manifest.readline().strip() != PIPELINE_MARK
    except OSError:
        return False


def _grids(
    tree: DataTree, detector: str, starts: np.ndarray | None, shared: bool, warnings: list[str]
) -> tuple[list[FftGrid], str]:
    """A detector's grids, and how they were found. Adds to the `warnings`."""
    segments = [segment for segment in tree.segments if segment.detector == detector]
    if starts is not None:
        segments = segments[:: -(-len(segments) // CHECKED)]
    overlaps = {s: compare(tree, s) if shared else [] for s in segments}
    if starts is None:
        grids = measured_grids(tree, overlaps)
        if not any(grid.timings for grid in grids):
            return grids, "unknown without data.fft_starts; fitted for each candidate"
        return grids, f"measured from the overlap: {_summary(tree, grids)}"
    key = f"data.fft_starts.{detector}"
    if starts[0] + LEAD > tree.end_gps:
        raise InputError(f"{key}: begins at GPS {starts[0]:.0f}, after the data; give this run's")
    grids = listed_grids(tree, detector, starts, tree.float64)
    finding = f"from {key}: {_summary(tree, grids)}"
    agreed = agreement(replace(tree, fft_grids=tuple(grids)), overlaps)
    if not np.isnan(agreed):
        finding += f"; the overlap agrees for {agreed:.0%} of the time"
    if agreed < AGREED:
        warnings.append(
            f"{key} gives the phase that adjacent bands show for only {agreed:.0%} of the time, so "
            "signals may be lost; give the list that made this tree, or none to have it measured"
        )
    return grids, finding


def _summary(tree: DataTree, grids: list[FftGrid]) -> str:
    """How often the FFTs start anew, and how much is left to fit."""
    shares = np.diff([grid.from_gps for grid in grids], append=tree.end_gps)
    shares /= shares.sum()
    choices = np.array([len(grid.timings) for grid in grids])
    restarts = len(list(groupby(grid.timings for grid in grids if grid.timings))) - 1
    text = f"{restarts} restart(s)"
    if (choices > 1).any():
        text += f"; {shares[choices > 1].sum():.0%} of the time has a choice left to each candidate"
    if shares[choices == 0].sum() > 0.005:
        text += f"; {shares[choices == 0].sum():.0%} is unknown, and fitted for each candidate"
    return text


class Level(NamedTuple):
    """One file's noise."""

    detector: str
    frequency: float  # Hz
    asd: float  # strain per √Hz
    ceiling: float  # the most that a detector of that time has at that frequency

    def __str__(self) -> str:
        return f"{self.asd:.1e}/√Hz in {self.detector} at {self.frequency:.0f} Hz"


def _noise_levels(tree: DataTree) -> list[Level]:
    """For each detector with data, the level that is typical of a few files."""
    typical = []
    tree = replace(tree, strain_unit=tree.unit)  # the samples as they are stored
    for detector in tree.detectors:
        levels = []
        for segment in spread([s for s in tree.segments if s.detector == detector]):
            wall = 30.0 if segment.start_gps > ADVANCED_ERA else 60.0  # Hz
            for band in spread([band for band in tree.bands if tree.path(segment, band)]):
                with suppress(CandidateError):  # a damaged file is for its candidates to report
                    samples = tree.read(segment, band)
                    if samples is not None and samples.any():
                        sigma = float(np.median(np.abs(samples[samples != 0]))) / ndtri(0.75)
                        asd = sigma * tree.unit / tree.bandwidth**0.5
                        f = tree.bands[band] + tree.bandwidth / 2
                        ceiling = 1e-21 * (1 + (wall / f) ** 8 + f / 2000)
                        levels.append(Level(detector, f, asd, ceiling))
        levels.sort(key=lambda level: level.asd / level.ceiling)
        typical += spread(levels, 1)  # the median
    return typical


def _unit_warning(wrong: list[Level], unit: float) -> str:
    """What to tell the user of levels that no detector has."""
    advice = "set data.unit to the strain of a sample of 1"
    if unit == STRAIN_UNIT and all(level.asd > level.ceiling for level in wrong):
        before, later = (f"{unit / factor:.4g}" for factor in OLD_FACTORS)
        advice += (
            f": with O3's settings the pipeline's was {before} until August 2022, and {later} for "
            "a year after"
        )
    return (
        f"with data.unit {unit:.4g} the noise is {', '.join(map(str, wrong))}, a level that no "
        f"detector has, so every h0 is probably off by the same factor; {advice}"
    )
