"""For how long a phase can be taken for a quadratic, with its track in a narrow strip."""

from typing import Any

import numpy as np

from .orbit import largest_rates
from .source import Source

BLOCK_SECONDS = 2048.0  # of one FFT: longer is cheaper, and holding the antenna patterns loses 0.5%
SHORTEST_BLOCK = 128.0  # s: below it, a band has too few bins to measure the noise
MOST_BINS = 10.0  # that a track may cross in a block; a demodulation keeps 14 on either side
MOST_CUBIC = 0.03  # cycles left out at a block's ends, which cost 0.5% of 2F at periastron


def longest_block(f0: Any, asini: Any, period: Any, ecc: Any) -> Any:
    """The seconds that an orbit of this `asini`, `period` and `ecc` allows a wave of `f0` Hz."""
    _, acceleration, jerk = largest_rates(asini, period, ecc)
    return np.minimum(
        np.sqrt(MOST_BINS / (f0 * acceleration)), 2 * np.cbrt(6 * MOST_CUBIC / (f0 * jerk))
    )


def block_seconds(source: Source) -> float:
    """The blocks that suit a source. A binary's search starts from two, so they are halved."""
    if not source.asini:
        return BLOCK_SECONDS
    longest = longest_block(source.f0, abs(source.asini), source.period, source.ecc)
    return float(np.clip(2 ** np.floor(np.log2(longest)), SHORTEST_BLOCK, BLOCK_SECONDS / 2))
