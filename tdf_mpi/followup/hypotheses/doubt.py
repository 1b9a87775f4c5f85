"""When a further hypothesis is worth its time. Each condition gets the case and the fits so far.

The published procedure, `pairwise`, knows only steady sources.
"""

import numpy as np
from scipy.special import ndtri_exp

from ...job.search import MOST_TEMPLATES
from ...search.ladder.climb import SHORT_RUN
from ..case import Case
from ..tolerances import penalty_for
from .fit import Fit, best_steady, choose, stars

PLAIN = ("steady", "eccentricity", "neighbour")  # a fit of these needs no freedom that stars lack


def always(case: Case, fits: list[Fit]) -> bool:
    """For what costs nothing where it does not apply."""
    return True


def is_significant(case: Case, fits: list[Fit]) -> bool:
    """Whether there is a source to refine."""
    return choose(fits).significant


def in_doubt(case: Case, fits: list[Fit]) -> bool:
    """Whether there is power that the best star does not explain, or only with a further freedom.

    A small glitch can pass for an odd f2, or for a phase between the detectors.
    """
    best = choose(stars(fits))
    if case.settings.strategy == "pairwise":
        return False
    if _part_has_more(case, fits):
        return True
    if best.significant:
        return best.hypothesis not in PLAIN or best.leaves_power or best.fades
    return _more_than_noise(case, best_steady(fits))


def falls_behind(case: Case, fits: list[Fit]) -> bool:
    """Whether there is doubt about the phase or the amplitude over weeks.

    There is none about a line, nor about a plain fit that only has other power beside its track.
    """
    best = choose(fits)
    keeps_up = best.significant and best.hypothesis in PLAIN and not (best.lag or best.fades)
    if best.hypothesis == "line" or (keeps_up and not _part_has_more(case, fits)):
        return False
    return in_doubt(case, fits)


def may_be_partial(case: Case, fits: list[Fit]) -> bool:
    """Whether a source may be coherent for only a part of the run.

    It may also be where a search that was not given up has ended with nothing significant.
    """
    if falls_behind(case, fits):
        return True
    if case.settings.strategy == "pairwise" or is_significant(case, fits):
        return False
    return not all(peak.hopeless for peak in case.peaks)


def may_be_side_lobe(case: Case, fits: list[Fit]) -> bool:
    """Whether the best fit could be a lesser maximum of some source or line.

    In a long run such a maximum leaves most of that power unexplained. A short run has
    them all over the sky, and they need not. A sharp line that wins is no source's side lobe.
    """
    if choose(fits).is_sharp_line:
        return False
    short = case.listed.track.span < SHORT_RUN and case.settings.strategy == "ladder"
    return in_doubt(case, fits) or (short and is_significant(case, fits))


def _part_has_more(case: Case, fits: list[Fit]) -> bool:
    """Whether a transient has the 2F of a steady source, and clearly more than the best star.

    It need not be significant itself, to be one side of a glitch.
    """
    level = max(case.threshold.plain, choose(stars(fits)).two_f + penalty_for(2))
    return any(fit.model == "transient" and fit.two_f > level for fit in fits)


def listed_is_loud(case: Case) -> bool:
    """Whether the listed point has more power than the loudest noise of the whole search."""
    loudest = _loudest_noise(case, case.search.templates or MOST_TEMPLATES)
    return bool(case.listed.history.sigmas.max() > loudest)


def _more_than_noise(case: Case, best: Fit) -> bool:
    """Whether segments shorter than the run hold more power than a whole search's loudest noise."""
    if any(peak.excess for peak in case.peaks) or listed_is_loud(case):
        return True
    elsewhere = best.alignment.raw is not case.listed.track
    return elsewhere and best.sigmas_in_segments > _loudest_noise(case, MOST_TEMPLATES)


def _loudest_noise(case: Case, templates: float) -> float:
    """The σ that noise exceeds in any of so many templates with the job's false-alarm chance."""
    return -ndtri_exp(np.log(case.settings.false_alarm / templates))
