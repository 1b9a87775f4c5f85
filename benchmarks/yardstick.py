"""The unit of cost: the CPU time of one template of LALSuite's F-statistic, on this machine."""

from collections.abc import Callable
from functools import cache
from itertools import cycle

import lal
import lalpulsar
import numpy as np
from solar_system_ephemerides.paths import body_ephemeris_path

from tdf_mpi.job.simulate import O3_START, NoiseSettings

from .measuring import T, seconds_per_call

DAYS, DETECTORS, FREQUENCY, SFT_SECONDS = 360, ("H1", "L1"), 100.0, 1800
HALF_BAND = 0.02  # Hz: room for the Doppler shift


def beside(budget: float, work: Callable[[], T]) -> tuple[T, float]:
    """The work's result, and a template's mean time before and after: a machine's pace drifts."""
    before, result, after = template_seconds(budget), work(), template_seconds(budget)
    return result, (before + after) / 2


def template_seconds(budget: float) -> float:
    """The CPU time of a template at a new sky position, as a mean over `budget` seconds."""
    data, results, template = _noise(), lalpulsar.FstatResults(), lalpulsar.PulsarDopplerParams()
    template.refTime = lal.LIGOTimeGPS(O3_START + DAYS * 86400 / 2)
    steps = np.linspace(0, [1e-5, -1e-12, 1e-3, 1e-3], 50)
    points = cycle(steps + np.array([FREQUENCY, 0, 2.0, -0.4]))

    def evaluate() -> None:
        template.fkdot[0], template.fkdot[1], template.Alpha, template.Delta = next(points)
        lalpulsar.ComputeFstat(results, data, template, 1, lalpulsar.FSTATQ_2F)

    return seconds_per_call(evaluate, budget)


@cache
def _noise() -> lalpulsar.FstatInput:
    """Gaussian noise without gaps, prepared for the fastest Demod that this CPU has."""
    times = lalpulsar.MakeTimestamps(lal.LIGOTimeGPS(O3_START), DAYS * 86400, SFT_SECONDS, 0)
    catalog = None
    for detector in DETECTORS:
        catalog = lalpulsar.AddToFakeSFTCatalog(catalog, detector, times)
    floor = lalpulsar.MultiNoiseFloor()
    levels = lal.CreateStringVector(str(NoiseSettings().asd))
    lalpulsar.ParseMultiNoiseFloor(floor, levels, len(DETECTORS))
    extras = lalpulsar.FstatOptionalArgs(lalpulsar.FstatOptionalArgsDefaults)
    extras.FstatMethod, extras.injectSqrtSX = lalpulsar.FMETHOD_DEMOD_BEST, floor
    orbits = (str(body_ephemeris_path(body, "DE405")) for body in ("earth", "sun"))
    band = FREQUENCY - HALF_BAND, FREQUENCY + HALF_BAND
    return lalpulsar.CreateFstatInput(catalog, *band, 0, lalpulsar.InitBarycenter(*orbits), extras)
