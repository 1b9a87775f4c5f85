"""The plots of a candidate's track: cumulative 2F, phase residuals, cuts and spectrograms."""

import base64
import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..fstat import statistic
from ..fstat.dataset import Dataset
from ..fstat.track import Track
from ..physics import fisher
from ..physics.parameters import LINEAR
from ..physics.source import Source
from ..physics.waveform import Phase
from .page import rounded

DAY = 86400.0  # s
MOMENTS = 120  # at which the cumulative 2F is drawn: smoothness against the page's size
RESIDUAL_TWO_F = 25.0  # for each measured phase, which is then good to 0.2 rad
CUT_POINTS = 161  # odd, so that one is the peak itself
CUT_REACH = 8.0  # in offsets of mismatch 1: the peak and three side lobes on each side
WIDEST_SKY_CUT = 0.5  # rad, where the phase hardly depends on an angle

# The spectrograms.
COLUMNS, ROWS = 180, 150  # at most: more pixels are noisier each, and make the page larger
LAP_COLUMNS = 12  # an orbit that takes fewer is drawn as the range of its track
LEAST_BLOCKS = 8  # in a column; with fewer, noise alone looks speckled
MARGIN, LEAST_MARGIN = 0.25, 0.008  # beyond the track: a share of its swing, and Hz
LEVEL_STRIDE = 3  # every so many bins of a band measure a block's noise: time against scatter
DARKEST = 100.0  # standard deviations of a pixel's excess power at which it is black
KNEE = 2.0  # standard deviations at which the shades turn from linear to logarithmic
SHADES = 15  # with one more for no data, a pixel takes four bits
MARKS = (0, 3, 10, 30, 100)  # on the colour bar
NO_DATA = (250, 243, 224)  # the colour of a pixel without data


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
    pair = track.fit()
    curves = {}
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


def frequency_range(track: np.ndarray) -> tuple[float, float]:
    """The Hz between which a track's frequencies are shown."""
    margin = max(MARGIN * np.ptp(track), LEAST_MARGIN)
    return track.min() - margin, track.max() + margin


def waterfalls(data: Dataset, source: Source, lines: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The track, and for each detector its spectrogram and the known `lines` within that."""
    observation, step = data.observation, 1 / data.block_seconds
    track = Phase.of(source, data.states).frequency
    low, high = frequency_range(track)
    fpo = observation.bands[data.observation.bands_between(low, high)[0]]
    low -= (low - fpo) % step  # onto the band's own bins
    bins = int((high - low) / step) + 1
    pooled = -(-bins // ROWS)
    frequencies = low + step * np.arange(-(-bins // pooled) * pooled)
    low = frequencies[0] - step / 2
    high = frequencies[-1] + step / 2

    span, seconds = observation.end_gps - observation.start_gps, data.states.gps
    totals = _totals(data, frequencies)
    totals = totals.reshape(*totals.shape[:3], -1, pooled).sum(axis=-1)
    panels = {}
    for name, (excess, number) in zip(observation.detectors, totals, strict=True):
        edges = lines.get(name, np.empty((0, 2)))
        panels[name] = {
            "image": _picture(excess / np.sqrt(np.where(number > 0, number, np.nan))),
            "lines": edges[(edges[:, 1] > low) & (edges[:, 0] < high)].clip(low, high).tolist(),
        }
    order = np.argsort(seconds)
    places = np.linspace(0, len(seconds) - 1, COLUMNS).astype(int)
    drawn, swing = order[places], None
    if source.period and source.period < LAP_COLUMNS * span / COLUMNS:
        lap = int(source.period / span * len(order)) + 1
        top, bottom = (edge(track[order], lap) for edge in (maximum_filter1d, minimum_filter1d))
        track[order] = (top + bottom) / 2
        swing = rounded((top - bottom)[places] / 2)
    return {
        "span": span / DAY,
        "range": [low, high],
        "days": rounded((seconds[drawn] - observation.start_gps) / DAY),
        "track": rounded(track[drawn], 9),
        "swing": swing,
        "marks": [[mark, float(_darkness(np.array(mark)))] for mark in MARKS],
        "no_data": NO_DATA,
        "panels": panels,
    }


def _totals(data: Dataset, frequencies: np.ndarray) -> np.ndarray:
    """The summed excess power and the number of its terms, as [detector, 2, time, frequency]."""
    observation = data.observation
    span = observation.end_gps - observation.start_gps
    count = int(np.clip(span / data.block_seconds / LEAST_BLOCKS, 1, COLUMNS))
    share = (data.states.gps - observation.start_gps) / span
    column = (share * count).astype(int).clip(0, count - 1)
    totals = np.zeros((len(observation.detectors), 2, count, len(frequencies)))
    for index, segment in enumerate(observation.segments):
        power = _relative_power(data, index, frequencies)
        known = ~np.isnan(power)
        own = column[data.blocks(index)]
        columns = np.unique(own)
        members = (own == columns[:, None]).astype(np.float32)
        excess, number = totals[observation.detectors.index(segment.detector)]
        excess[columns] += members @ np.where(known, power - 1, 0)
        number[columns] += members @ known
    return totals


def _relative_power(data: Dataset, index: int, frequencies: np.ndarray) -> np.ndarray:
    """A segment's power over each block's noise, as [block, frequency]; NaN without data."""
    power = np.full((data.per_segment, len(frequencies)), np.nan, np.float32)
    middle = data.block_samples / 4
    nearest = np.full(len(frequencies), middle)  # bins from the centre of the band in use
    for band in data.observation.bands_between(frequencies[0], frequencies[-1]):
        if (spectra := data.spectra(index, band)) is not None:
            bins = np.rint((frequencies - data.observation.bands[band]) * data.block_seconds)
            taken = np.abs(bins - middle) < nearest
            nearest[taken] = np.abs(bins - middle)[taken]
            ranked = np.sort(np.abs(spectra.values[:, ::LEVEL_STRIDE]))  # quicker than np.median
            level = ranked[:, ranked.shape[1] // 2, None]
            amplitude = np.abs(spectra.values[:, bins[taken].astype(int)])
            power[:, taken] = np.log(2) * (amplitude / np.where(level > 0, level, np.nan)) ** 2
    return power


def _darkness(sigmas: np.ndarray) -> np.ndarray:
    """From 0 for no excess to 1."""
    return np.arcsinh(sigmas.clip(0, DARKEST) / KNEE) / np.arcsinh(DARKEST / KNEE)


def _picture(sigmas: np.ndarray) -> str:
    """A PNG's data URL, of values given as [time, frequency]."""
    shades = np.where(np.isnan(sigmas), SHADES, np.rint(_darkness(sigmas) * (SHADES - 1)))
    image = Image.fromarray(shades.T[::-1].astype(np.uint8))
    image.putpalette([*np.linspace(255, 0, SHADES).astype(int).repeat(3).tolist(), *NO_DATA])
    image.save(buffer := io.BytesIO(), "png", bits=4)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
