"""The tolerances that several parts of the follow-up share. Each says what it trades."""

from scipy.special import chdtri

# The chance with which noise may make a true source seem to need a further freedom. A smaller one
# leaves more real freedoms unfitted.
RARE = 1e-4
# The share of 2F by which two good fits of one source differ, for the estimates of their noise and
# the blocks' approximations. A smaller one gives loud steady stars needless models.
MODEL_ERROR = 0.02
# The σ from which a sum of 2F at a given point is worth a closer look. Noise has as much, at some
# coherence time, in 2% of the rows, and those cost more.
STANDS_OUT = 3.0
# The share of the threshold below which a peak gains too little from a polish to pass.
HOPELESS = 0.5
# Where two things are each fitted given the other: how often. The third time gains little.
ROUNDS = 3
# The equal parts of a run at whose edges something may change. The cost goes as their square.
INTERVALS = 200
# A run's parts over which a source's power must add up. More see a shorter lapse, and add noise.
PARTS = 12
# The seconds of the shortest segment in which a star's track can be told from a line.
SHORTEST_SEGMENT = 6 * 3600.0
# The share of a run that must lie on each side of a glitch. Less leaves its jump unmeasured.
SHORTEST_SIDE = 0.02


def penalty_for(freedom: int, tries: int = 1) -> float:
    """The 2F that noise gains with the chance RARE, from so many parameters in any of `tries`."""
    return float(chdtri(freedom, RARE / tries))
