"""What may explain a candidate, and when each explanation is worth its time.

A hypothesis is a function from a case and the fits so far to more fits. So is a plug-in's model.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any, NamedTuple

from ...job.followup import FollowupSettings
from ...rows import outcome
from ...search.ladder.climb import SHORT_RUN
from ..case import Case
from ..plugins import blaming
from ..tolerances import MODEL_ERROR, penalty_for
from .eccentricity import circle
from .fit import Fit, choose
from .free_phases import free_phases
from .glitch import glitch
from .line import line
from .neighbour import neighbour
from .steady import steady
from .transient import transient
from .wandering import wandering
from .wide_f2 import free_derivatives, wide_f2

PLAIN = ("steady", "eccentricity", "neighbour")  # a fit of these needs no freedom that stars lack


class Entry(NamedTuple):
    """A hypothesis and how it is fitted. A costly one is tried only while `power_is_left`.

    In a run shorter than `rival_below` seconds it is also tried against any significant fit.
    """

    name: outcome.Hypothesis
    fit: Callable[[Case, list[Fit]], list[Fit]]
    is_costly: bool = True
    rival_below: float = 0.0


STEADY = Entry("steady", steady, False), Entry("wide_f2", free_derivatives, False)
# Those that need no further search of the region come first: they may leave no power for the rest.
# In a short run a loud source or line has side lobes all over the sky, which leave none.
HYPOTHESES = (
    *STEADY,
    Entry("transient", transient, False),
    Entry("neighbour", neighbour, rival_below=SHORT_RUN),
    Entry("wandering", wandering),
    Entry("line", line, rival_below=SHORT_RUN),
    Entry("free_phases", free_phases),
    Entry("wide_f2", wide_f2),
    Entry("glitch", glitch),
    Entry("steady", circle, False),
)


def hypotheses_of(settings: FollowupSettings) -> list[Entry]:
    """Those that a job allows. The published procedure, `pairwise`, knows only steady sources.

    The plug-ins' models come last. They may gather power that is too faint to show in segments.
    """
    allowed = STEADY if settings.strategy == "pairwise" else HYPOTHESES
    entries = [entry for entry in allowed if getattr(settings.models, entry.name, True)]
    models = settings.plugins.functions("models")
    plugins = (partial(_plugged_in, name, model) for name, model in models.items())
    return entries + [Entry("plugin", fit, rival_below=inf) for fit in plugins]


def _plugged_in(name: str, model: Callable[..., Any], case: Case, fits: list[Fit]) -> list[Fit]:
    """The fits of a plug-in's `model`, checked and marked with its `name`."""
    with blaming(name):
        found = model(case, fits)
        if not (isinstance(found, list) and all(getattr(fit, "envelope", b"") for fit in found)):
            raise TypeError("it must return a list of fits that `Fit.modulated` has made")
        return [replace(fit, plugin=name) for fit in found]


def power_is_left(case: Case, fits: list[Fit]) -> bool:
    """Whether the data hold power that neither a line nor a plain steady source explains.

    That shows in a coherent fit with a further freedom, or in segments shorter than the run. Where
    no fit is significant, those must be louder than any noise that a search could have listed.
    """
    if choose(fits).hypothesis == "line":
        return False
    plain = choose(fit for fit in fits if fit.hypothesis in PLAIN)
    level = max(case.threshold.plain, (1 + MODEL_ERROR) * plain.two_f + penalty_for(2))
    coherent = (fit for fit in fits if fit.model and fit.free_phases == 1)
    if any(fit.two_f > level for fit in coherent):
        return True
    if plain.significant:
        return plain.leaves_power
    if any(peak.excess for peak in case.peaks) or case.listed_is_loud:
        return True
    elsewhere = plain.alignment.raw is not case.listed.track
    return elsewhere and plain.sigmas_in_segments > case.loudest_noise()
