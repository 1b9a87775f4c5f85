"""The optimisers from the same starts in the same data: the paper's section 3.3."""

import time

import numpy as np
from matplotlib.figure import Figure

from ..job.study import StudyJob
from ..search.pairwise.two_steps import Estimate, Stretch
from . import Arrays
from .curves import ERRORS, SNR_LABEL, Conclusion, curve, mean, points, sheet
from .scene import coarse_start, first, new_seed, scene_of

# Each case's title, and its segments.
CASES = {
    "one": ("one segment", 1),
    "two": ("two joined", 2),
    "gridless": ("two joined, from the average with no grid", 2),
}
FREEDOM = 8  # of 2F at its maximum: four amplitudes and four searched parameters


def trial(job: StudyJob, snr: float, run: int, random: np.random.Generator) -> Arrays:
    """Each contender's 2F, CPU seconds and evaluations, as [case, contender]."""
    scene = scene_of(job, 2)
    track = scene.track(snr, new_seed(random))
    halves = [Stretch(track.select(track.numbers == number)) for number in (1, 2)]
    starts = [scene.start(half, job, random) for half in halves]
    peaks = [half.fine(start, "invmads", job) for half, start in zip(halves, starts, strict=True)]
    average = Estimate.mean(peaks)
    joined = Stretch(first(track, 2))
    cases = (
        (halves[0], starts[0]),
        (joined, coarse_start(joined, average, job)),
        (joined, average.point),
    )
    results = np.empty((3, len(cases), len(job.contenders)))
    for case, (stretch, start) in enumerate(cases):
        for index, contender in enumerate(job.contenders.values()):
            clock = time.process_time()
            best = stretch.climb(start, contender.optimiser, contender)
            results[:, case, index] = best.value, time.process_time() - clock, best.evaluations
    named = dict(zip(("two_f", "seconds", "evaluations"), results, strict=True))
    return named | {"kept": scene.kept(snr, run, new_seed(random))}


def conclude(job: StudyJob, trials: Arrays) -> Conclusion:
    """The loss 1 - <ρ²> / SNR², beside what the statistic itself loses; and the cost."""
    kept = np.nanmean(trials["kept"])
    curves = {}
    for case, (key, (_, segments)) in enumerate(CASES.items()):
        power = segments * np.square(job.snr)[:, None]
        for index, name in enumerate(job.contenders):
            two_f = trials["two_f"][:, :, case, index]
            loss = mean(1 - (two_f - FREEDOM) / power)
            curves[f"loss_{key}_{name}"] = curve(job, *loss, 1 - kept)
            for cost in ("seconds", "evaluations"):
                costs = mean(trials[cost][:, :, case, index])
                curves[f"{cost}_{key}_{name}"] = curve(job, *costs, np.nan)
    return curves, {"comparison": _figure(job, curves)}


def _figure(job: StudyJob, curves: Arrays) -> Figure:
    """The paper's figure 2, with a third case and the evaluations beside the time."""
    figure, panels = sheet(3, len(CASES), f"The optimisers; {ERRORS}", sharey="row")
    step = 0.012 * np.ptp(job.snr)
    for column, (key, (title, _)) in zip(panels.T, CASES.items(), strict=True):
        reference = curves[f"seconds_{key}_{next(iter(job.contenders))}"]["measured"]
        for index, name in enumerate(job.contenders):
            for axes, quantity in zip(column, ("seconds", "evaluations", "loss"), strict=True):
                table = curves[f"{quantity}_{key}_{name}"]
                unit = reference if quantity == "seconds" else 1.0
                snr = table["snr"] + index * step
                style = {"color": f"C{index}", "label": name}
                points(axes, snr, table["measured"] / unit, table["error"] / unit, **style)
        column[0].set_title(title, fontsize="medium")
        column[2].axhline(table["theory"][0], color="black", linewidth=0.8)
        column[2].set_xlabel(SNR_LABEL)
    panels[0, 0].set(ylabel=f"CPU time over that of {next(iter(job.contenders))}", ylim=(0, None))
    panels[1, 0].set(ylabel="evaluations of 2F", yscale="log")
    panels[2, 0].set_ylabel("loss of SNR²")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure
