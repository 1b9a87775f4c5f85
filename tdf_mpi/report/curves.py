"""The curves of a candidate's track: cumulative 2F, phase residuals, and cuts through its peak."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..fstat import statistic
from ..fstat.track import Track
from ..physics import fisher
from ..physics.parameters import LINEAR
from ..physics.waveform import Phase
from .page import rounded

DAY = 86400.0  # s
MOMENTS = 120  # at which the cumulative 2F is drawn: smoothness against the page's size
RESIDUAL_TWO_F = 25.0  # for each measured phase, which is then good to 0.2 rad
CUT_POINTS = 161  # odd, so that one is the peak itself
CUT_REACH = 8.0  # in offsets of mismatch 1: the peak and three side lobes on each side
WIDEST_SKY_CUT = 0.5  # rad, where the phase hardly depends on an angle


def cumulative(track: Track) -> dict[str, Any]:
    """2F of the data up to each day, and what the fitted steady source would give.

    There is a curve for each detector, and one for all if there are several.
    """
    observation = track.data.observation
    edges = np.linspace(observation.start_gps, observation.end_gps, MOMENTS + 1)
    moment = np.clip(np.searchsorted(edges, track.states.gps), 1, MOMENTS)
    names = observation.detectors
    sums, gram = track.sums(track.detectors * len(edges) + moment, len(names) * len(edges))
    sums = sums.reshape(len(names), -1, 2).cumsum(axis=1)
    gram = gram.reshape(len(names), -1, 2, 2).cumsum(axis=1)
    parts = {name: (sums[i], gram[i]) for i, name in enumerate(names) if gram[i].any()}
    if len(parts) > 1:
        parts["all"] = sums.sum(axis=0), gram.sum(axis=0)
    curves, pair = {}, track.fit()
    for name, (own_sums, own_gram) in parts.items():
        noise = 2 * statistic.inverse_antenna(own_gram)[1]
        curves[name] = {
            "measured": rounded(statistic.two_f(own_sums, own_gram)),
            "expected": rounded(statistic.two_f(own_gram @ pair / 2, own_gram) + noise),
        }
    return {"days": rounded((edges - edges[0]) / DAY), "curves": curves}


def residuals(track: Track) -> dict[str, Any]:
    """The cycles by which the data, and the fitted model, are ahead of the steady source."""
    cells = track.intervals(int(np.clip(track.coherent / RESIDUAL_TWO_F, 4, MOMENTS)))
    _, cells = np.unique(cells, return_inverse=True)
    power = track.weights * np.abs(track.waveform) ** 2
    overlap = track.values * track.waveform.conj()
    days = (track.states.gps - track.data.observation.start_gps) / DAY
    model = track.phase.cycles - Phase.of(track.source.steady, track.states).cycles
    days, model = (np.bincount(cells, power * v) / np.bincount(cells, power) for v in (days, model))
    left = np.arctan2(np.bincount(cells, overlap.imag), np.bincount(cells, overlap.real))
    return {
        "days": rounded(days),
        "model": rounded(model, 6),
        "measured": rounded(model + left / (2 * np.pi), 6),
    }


def cuts(track: Track) -> dict[str, Any]:
    """For each searched parameter, 2F against its offset, with the others fixed at the peak."""
    source, tangents = track.source, fisher.tangents(track.source)
    curvatures = np.einsum("ij,jk,ik->i", tangents, track.metric, tangents)
    reaches = CUT_REACH / np.sqrt(np.maximum(curvatures, np.finfo(float).tiny))
    angles = slice(len(source.linear), None)
    reaches[angles] = np.minimum(reaches[angles], WIDEST_SKY_CUT)
    found = {}
    for name, reach in zip(source.parameters, reaches, strict=True):
        offsets = np.linspace(-reach, reach, CUT_POINTS)
        if name not in LINEAR:
            points = np.array(
                [replace(source, **{name: getattr(source, name) + x}).point for x in offsets]
            )
        elif LINEAR[name].additive:
            points = source.point + source.along(name, offsets)
        else:  # a track's 2F is not exact along it
            continue
        found[name] = {"reach": float(reach), "two_f": rounded(track.two_f(points))}
    return found
