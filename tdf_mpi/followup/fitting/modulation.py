"""The F-statistic of a steady source's wave times an envelope: a complex number in each block."""

from dataclasses import replace

import numpy as np

from ...fstat.track import Track
from .alignment import Alignment, align

FAINTEST = 1e-3  # of an envelope's largest modulus: less would take a block's weight away


def modulated(track: Track, envelope: np.ndarray) -> Track:
    """The track on which that wave looks steady: the envelope goes into the antenna patterns."""
    size = np.maximum(np.abs(envelope), FAINTEST * np.abs(envelope).max())
    turned = track.turned(np.angle(envelope))
    return replace(turned, values=size * turned.values, weights=size**2 * turned.weights)


def aligned_modulated(track: Track, envelope: np.ndarray) -> Alignment:
    """The alignment of the `modulated` track."""
    return replace(align(modulated(track, envelope), restarts=False), raw=track)


def packed_envelope(track: Track, envelope: np.ndarray) -> bytes:
    """An envelope with the times and detectors of its track, as `envelope_on` takes it."""
    places = _places(track)
    return np.array([places, envelope], complex)[:, np.argsort(places)].tobytes()


def envelope_on(track: Track, packed: bytes) -> np.ndarray:
    """A packed envelope, interpolated to the blocks of a track."""
    places, envelope = np.frombuffer(packed, complex).reshape(2, -1)
    return np.interp(_places(track), places.real, envelope)


def _places(track: Track) -> np.ndarray:
    """The blocks' GPS times, with each detector's moved far from the others'."""
    return track.states.gps + 1e10 * track.detectors
