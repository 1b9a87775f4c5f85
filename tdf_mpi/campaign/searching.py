"""What the job's search would hand over: which signals it lists, and its loudest noise."""

import numpy as np
from scipy.special import chdtri

from ..followup.case import Case
from ..fstat import statistic
from ..fstat.dataset import Dataset
from ..fstat.semicoherent import SemiCoherent
from ..job.search import MOST_TEMPLATES, SearchSettings

# If the job does not say, the search has from this many templates to MOST_TEMPLATES. The fewest
# list the faintest signals, and the most the loudest noise.
FEWEST_TEMPLATES = 1e12


def least_listed(search: SearchSettings, freedom: float) -> float:
    """The least sum of 2F, with so many degrees of freedom, that the `search` lists.

    Without a threshold of its own, that is about the loudest noise among its templates.
    """
    if search.threshold:
        return search.threshold * freedom / 4
    return float(chdtri(freedom, 1 / (search.templates or FEWEST_TEMPLATES)))


def seen_by_search(case: Case) -> SemiCoherent:
    """The search's sum of 2F at the listed point."""
    listed = (case.searched or case).listed
    return SemiCoherent.of(listed.track, listed.coherence)


def with_selected_noise(case: Case, random: np.random.Generator) -> Dataset:
    """The case's data, as they would be if the listed point were the search's loudest noise.

    Gaussian noise that is conditioned on a high sum of 2F has the same amplitudes in the search's
    segments as any other, all scaled by one factor.
    """
    most = MOST_TEMPLATES / FEWEST_TEMPLATES
    templates = case.search.templates or FEWEST_TEMPLATES * most ** random.uniform()
    chance = -np.expm1(-random.exponential() / templates)  # of the loudest, at one template
    listed = (case.searched or case).listed
    track = listed.track
    sums = seen_by_search(case)
    least = (case.search.threshold or 0) * sums.freedom[0] / 4
    factor = np.sqrt(max(chdtri(sums.freedom[0], chance), least) / sums.total[0])

    segment = track.segments(listed.coherence)
    matched, gram = track.sums(segment)
    inverse, _ = statistic.inverse_antenna(gram)
    amplitudes = 2 * np.einsum("sij,sj->si", inverse, matched)
    envelope = np.zeros(len(case.data.detector), complex)
    envelope[track.blocks] = (factor - 1) * (amplitudes[segment].T * track.antenna).sum(axis=0)
    return case.data.adding(case.data.phase(track.source), envelope)
