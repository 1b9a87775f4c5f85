"""A star's signal in six segments, and in the first two joined: the paper's section 4.2."""

import numpy as np

from ..job.study import StudyJob
from ..search.pairwise.two_steps import Estimate, Stretch
from . import Arrays
from .curves import Conclusion, detection, detection_figure, estimation, estimation_figure
from .scene import coarse_start, first, new_seed, scene_of

SYMBOLS = {
    "f0": ("$f_0$", "Hz"),
    "f1": ("$f_1$", "Hz/s"),
    "alpha": (r"$\alpha$", "rad"),
    "delta": (r"$\delta$", "rad"),
}


def trial(job: StudyJob, snr: float, run: int, random: np.random.Generator) -> Arrays:
    """Grid and simplex in each segment; from their SNR-weighted mean, grid and invMADS in two."""
    scene = scene_of(job, job.segments)
    track = scene.track(snr, new_seed(random))
    singles = []
    for number in range(1, job.segments + 1):
        stretch = Stretch(track.select(track.numbers == number))
        singles.append(stretch.fine(scene.start(stretch, job, random), "simplex", job))
    average = Estimate.mean(singles, np.array([max(single.snr, 1) for single in singles]))
    stretch = Stretch(first(track, 2))
    joined = stretch.fine(coarse_start(stretch, average, job), "invmads", job)
    truth = scene.source
    return {
        "two_f_one": np.array([single.two_f for single in singles]),
        "two_f_two": np.array(joined.two_f),
        "error_one": truth.at_point(singles[0].point).less(truth),
        "error_two": truth.at_point(joined.point).less(truth),
        "kept": scene.kept(snr, run, new_seed(random)),
    }


def conclude(job: StudyJob, trials: Arrays) -> Conclusion:
    """The paper's figures 8 to 11: 2F against its law, and errors against the full SNR's bound."""
    kept = float(np.nanmean(trials["kept"]))
    curves = detection(job, trials, amplitudes=4, kept=kept)
    curves |= estimation(job, trials, SYMBOLS, scene_of(job, job.segments).bounds)
    truth = [getattr(job.signal, name) for name in SYMBOLS]
    return curves, {
        "detection": detection_figure(curves, f"Four dimensions; 2F keeps {kept:.1%} of SNR²"),
        "estimates": estimation_figure(curves, SYMBOLS, truth, "Four dimensions"),
    }
