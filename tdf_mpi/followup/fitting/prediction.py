"""What a fit to a part of the data says of where its source must be in the rest."""

import math

import numpy as np

from ...fstat.track import Track
from ...physics.parameters import SKY
from ...physics.source import mirrored
from ...search.ladder.predicted import Prediction
from ...search.region import Region
from ..tolerances import MODEL_ERROR, penalty_for
from .newton import free_chart, higher_priors, to_top


def predicted(track: Track, region: Region) -> Prediction:
    """The ellipsoid about the top of a track's peak that a true source leaves with the chance RARE.

    A source of squared SNR ρ² lies at a mismatch of χ² / ρ² from its peak, to which MODEL_ERROR is
    added. What the track does not measure keeps its range in the `region`.
    """
    track = track.moved(region.as_searched(track.source))
    chart = free_chart(track, region)
    top = to_top(track, chart, higher_priors(region, track.source.f1))
    source = top.source

    middles = region.centre.coordinates
    widths = dict(region.widths)
    for name in source.higher:
        middles[name], widths[name] = region.higher_range(name, source.f1)
    apart = {name: abs(value - middles[name]) for name, value in source.coordinates.items()}
    centres = np.array([region.centre.point, mirrored(region.centre.point)])
    apart["sky"] = float(np.linalg.norm(centres[:, SKY] - source.direction, axis=1).min())
    # Twice the distance to a range's far end, so that the ellipsoid holds the corners of four.
    widths = {name: 2 * (widths[name] + apart[name]) * (widths[name] > 0) for name in apart}
    widths["sky"] = min(widths["sky"], math.pi / 2)

    chi_squared = penalty_for(max(chart.dimension, 1))
    mismatch = min(chi_squared / max(top.coherent - 4, 1) + MODEL_ERROR, 1.0)
    return Prediction(Region(source, widths), top.metric / mismatch, chi_squared)
