"""The paper's pictures: data and side peaks, cuts through the peak, and the path of invMADS."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..fstat.track import Track
from ..job.study import StudyJob
from ..physics.detectors import SIDEREAL_DAY
from ..physics.fisher import reduced_fisher, tangents
from ..search.optimisers import maximise
from . import Arrays
from .curves import COLOURS, LABELS, STRETCHES, Conclusion, sheet
from .four_dimensions import SYMBOLS
from .scene import first, new_seed, scene_of

BLOCK_SECONDS = 256.0  # short, so that 2F is right to 0.1% as far out as the side peaks
SIDE_PEAKS = np.linspace(-5, 5, 1201)  # cycles a sidereal day
CUT = np.linspace(-8, 8, 401)  # whitened units of one segment
PLANE = np.linspace(-4.5, 4.5, 101)  # likewise
PATH_START = (-2.6, 2.0)  # on a side lobe, from which only a grown mesh leads away
SHOWN_SAMPLES = 4000  # of the data, evenly picked


def trial(job: StudyJob, snr: float, run: int, random: np.random.Generator) -> Arrays:
    """The arrays behind the pictures."""
    scene = scene_of(job, 2, BLOCK_SECONDS)
    seed = new_seed(random)
    data = scene.run(snr, seed)
    noisy = scene.track(snr, seed)
    pure = scene.noiseless(snr)
    segment = data.segments[0]
    shown = np.linspace(0, data.samples - 1, SHOWN_SAMPLES).astype(int)
    series = np.array([data.read(segment, 0), data.strain(segment, 0)]) / data.sigma(segment)
    sides = scene.source.point + scene.source.along("f0", SIDE_PEAKS / SIDEREAL_DAY)
    offsets = np.outer(_widths(first(pure, 1)), CUT)
    return _path(first(pure, 1), job) | {
        "days": shown * data.dt / SIDEREAL_DAY,
        "series": series[:, shown],
        "side_peaks": np.array([first(track, 1).two_f(sides) for track in (noisy, pure)]),
        "cut_offsets": offsets,
        "cuts": np.array([_cuts(first(noisy, count), offsets) for count in STRETCHES.values()]),
    }


def _widths(track: Track) -> np.ndarray:
    """How far each parameter alone moves for a mismatch of 1."""
    rows = tangents(track.source)
    metric = reduced_fisher(track.source, track.states, track.weights)
    return np.diag(rows @ metric @ rows.T) ** -0.5


def _cuts(track: Track, offsets: np.ndarray) -> list[np.ndarray]:
    """2F along each parameter, with the others at the truth."""
    source, cuts = track.source, []
    for key, along in zip(source.parameters, offsets, strict=True):
        points = [replace(source, **{key: getattr(source, key) + offset}).point for offset in along]
        cuts.append(track.two_f(np.array(points)))
    return cuts


def _path(track: Track, job: StudyJob) -> Arrays:
    """invMADS in f0 and f1 at the middle epoch, where they are uncorrelated: a mesh is square."""
    track = track.moved(track.source.at(float(track.states.gps.mean())))
    widths = _widths(track)[:2]
    meshes = []

    def two_f(offsets: np.ndarray) -> np.ndarray:
        meshes.append([*offsets.mean(axis=0), np.ptp(offsets[:, 0]) / 2])
        return track.two_f(track.source.point + offsets * widths @ np.eye(2, 5))

    plane = two_f(np.stack(np.meshgrid(PLANE, PLANE), axis=-1).reshape(-1, 2))
    best = maximise(two_f, np.array(PATH_START), "invmads", job)
    return {
        "plane": plane.reshape(len(PLANE), -1),
        "widths": widths,
        "path": best.path,
        "meshes": np.array(meshes[2:]),
    }


def conclude(job: StudyJob, trials: Arrays) -> Conclusion:
    """The paper's figures 1, 3 and 4, which have no statistics."""
    arrays = {name: values[0, 0] for name, values in trials.items()}
    return {}, {
        "side-peaks": _side_peaks_figure(arrays, *job.snr),
        "cuts": _cuts_figure(arrays, *job.snr),
        "invmads": _path_figure(arrays),
    }


def _side_peaks_figure(arrays: Arrays, snr: float) -> Figure:
    figure, ((data, peaks),) = sheet(1, 2, f"One segment with a signal of SNR {snr:g}")
    figure.set_figwidth(9.9)
    colours = {"with noise": "#c3b3e3", "signal alone": "#3d2370"}
    for index, (label, colour) in enumerate(colours.items()):
        data.plot(arrays["days"], arrays["series"][index], color=colour, linewidth=0.5)
        peaks.plot(SIDE_PEAKS, arrays["side_peaks"][index], color=colour, lw=2 - index, label=label)
    data.set(xlabel="time (sidereal days)", ylabel="samples, over the noise's σ")
    peaks.set(xlabel="frequency less the signal's (cycles a sidereal day)", ylabel="2F")
    peaks.set_xticks(np.arange(-5, 6))
    peaks.legend(fontsize="small")
    return figure


def _cuts_figure(arrays: Arrays, snr: float) -> Figure:
    title = f"Cuts through the peak of a signal of SNR {snr:g} a segment, in noise"
    figure, (panels,) = sheet(1, 4, title, sharey="row")
    for index, (axes, (symbol, unit)) in enumerate(zip(panels, SYMBOLS.values(), strict=True)):
        for cuts, name in zip(arrays["cuts"], STRETCHES, strict=True):
            style = {"color": COLOURS[name], "label": LABELS[name]}
            axes.plot(arrays["cut_offsets"][index], cuts[index], **style)
        axes.axvline(0, color="black", linewidth=0.6)
        axes.set_xlabel(f"offset in {symbol} ({unit})")
        axes.ticklabel_format(axis="x", scilimits=(-1, 2))
    panels[0].set_ylabel("2F")
    panels[0].legend(fontsize="small", loc="upper left")
    return figure


def _path_figure(arrays: Arrays) -> Figure:
    figure, ((axes,),) = sheet(1, 1, "invMADS on a signal without noise: seeds and meshes")
    figure.set_size_inches(6, 4.8)
    widths = arrays["widths"]
    x, y = np.outer(widths, PLANE)
    figure.colorbar(axes.contourf(x, y, arrays["plane"], 16, cmap="Purples"), label="2F")
    for *centre, size in arrays["meshes"]:
        corner = (np.array(centre) - size) * widths
        width, height = 2 * size * widths
        axes.add_patch(Rectangle(tuple(corner), width, height, fill=False, lw=0.5, color="#e07b00"))
    path = arrays["path"] * widths
    axes.plot(*path.T, "o-", color="black", markerfacecolor="white", markersize=4, linewidth=0.8)
    axes.plot(*path[0], "*", color="black", markersize=12)
    for step, point in enumerate(path[1:], 1):
        box = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8}
        axes.annotate(str(step), point, (5, 4), textcoords="offset points", fontsize=8, bbox=box)
    axes.set(xlabel="offset in $f_0$ (Hz)", xlim=x[[0, -1]])
    axes.set(ylabel="offset in $f_1$ (Hz/s)", ylim=y[[0, -1]])
    return figure
