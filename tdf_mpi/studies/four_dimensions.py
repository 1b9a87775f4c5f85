"""A star's signal in six segments, and in the first two joined: the paper's section 4.2."""

import numpy as np
from matplotlib.figure import Figure

from ..job.study import StudyJob
from ..physics.parameters import ALWAYS
from ..physics.source import Source
from ..search.pairwise.two_steps import Estimate, Stretch
from .curves import STRETCHES, Arrays, detection, estimation
from .panels import detection_figure, estimation_figure
from .scene import coarse_start, first, new_seed, scene_of

SYMBOLS = (("$f_0$", "Hz"), ("$f_1$", "Hz/s"), (r"$\alpha$", "rad"), (r"$\delta$", "rad"))


def trial(job: StudyJob, snr: float, run: int, random: np.random.Generator) -> Arrays:
    """Grid and simplex in each segment; from their SNR-weighted mean, grid and invMADS in two."""
    scene = scene_of(job, job.segments)
    track, singles = scene.track(snr, new_seed(random)), []
    for number in range(1, job.segments + 1):
        stretch = Stretch(track.select(track.numbers == number))
        singles.append(stretch.fine(scene.start(stretch, job, random), "simplex", job))
    average = Estimate.mean(singles, np.array([max(single.snr, 1) for single in singles]))
    stretch = Stretch(first(track, 2))
    joined = stretch.fine(coarse_start(stretch, average, job), "invmads", job)
    offset = stretch.whitened(scene.source.point, (average.point - scene.source.point)[None])
    return {
        "two_f_one": np.array([single.two_f for single in singles]),
        "two_f_two": np.array(joined.two_f),
        "error_one": _error(singles[0], scene.source),
        "error_two": _error(joined, scene.source),
        "average_offset": np.linalg.norm(offset, axis=1)[0],
        "kept": scene.kept(snr, run, new_seed(random)),
    }


def _error(estimate: Estimate, truth: Source) -> np.ndarray:
    """Of f0, f1, alpha and delta."""
    return truth.at_point(estimate.point).less(truth)


def summarise(job: StudyJob, trials: Arrays) -> Arrays:
    """2F against its law, and the errors against the Cramér–Rao bound of the full SNR."""
    curves = detection(job, trials, amplitudes=4, kept=float(np.nanmean(trials["kept"])))
    for name, segments in STRETCHES.items():
        errors, bounds = trials[f"error_{name}"], scene_of(job, job.segments).bounds(segments)
        for index, key in enumerate(ALWAYS):
            curves |= estimation(job, errors[..., index], bounds[index], f"{key}_{name}")
    return curves


def draw(job: StudyJob, trials: Arrays, curves: Arrays) -> dict[str, Figure]:
    """The paper's figures 8 to 11."""
    names = zip(ALWAYS, SYMBOLS, strict=False)
    truth = {key: (*symbol, getattr(job.signal, key)) for key, symbol in names}
    title = f"Four dimensions; 2F keeps {np.nanmean(trials['kept']):.1%} of SNR²"
    return {
        "detection": detection_figure(curves, title),
        "estimates": estimation_figure(curves, truth, "Four dimensions"),
    }
