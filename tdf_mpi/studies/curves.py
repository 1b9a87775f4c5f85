"""A study's results beside theory, with the Monte Carlo's own errors, as tables and figures."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..job.study import StudyJob
from . import Arrays

CURVE = np.dtype([(name, "<f8") for name in ("snr", "measured", "error", "theory")])
STRETCHES = {"one": 1, "two": 2}  # the segments in each
COLOURS = {"one": "#5b3a9b", "two": "#e07b00"}
LABELS = {"one": "one segment", "two": "two joined"}
SNR_LABEL = "SNR of one segment"
ERRORS = "bars: one standard error (thick) and three (thin)"
PANEL = (3.3, 2.6)  # inches

Symbols = dict[str, tuple[str, str]]  # each parameter's symbol and unit, by its name
Conclusion = tuple[Arrays, dict[str, Figure]]  # a study's curves and figures


def curve(job: StudyJob, measured: ArrayLike, error: ArrayLike, theory: ArrayLike) -> np.ndarray:
    """A table of a `measured` value, its `error` and its `theory` at each of the job's SNRs."""
    return np.rec.fromarrays(np.broadcast_arrays(job.snr, measured, error, theory), CURVE)


def mean(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of independent values [snr, ...], and its standard error."""
    values = values.reshape(len(values), -1)
    return values.mean(axis=1), values.std(axis=1, ddof=1) / np.sqrt(values.shape[1])


def variance(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their variance, and its standard error, which does not take them to be Gaussian."""
    values = values.reshape(len(values), -1)
    count = values.shape[1]
    return mean((values - values.mean(axis=1, keepdims=True)) ** 2 * count / (count - 1))


def detection(job: StudyJob, trials: Arrays, amplitudes: int, kept: float = 1.0) -> Arrays:
    """The mean and variance of 2F and the growth of the SNR, against the non-central χ² law.

    Each maximised parameter adds a degree of freedom: here as many as there are amplitudes.
    `kept` is the share of the SNR² that reaches the statistic.
    """
    freedom = 2 * amplitudes
    curves = {}
    for name, segments in STRETCHES.items():
        power = kept * segments * np.square(job.snr)
        values = trials[f"two_f_{name}"]
        curves[f"mean_{name}"] = curve(job, *mean(values), freedom + power)
        curves[f"variance_{name}"] = curve(job, *variance(values), 2 * (freedom + 2 * power))
    one = trials["two_f_one"].mean(axis=2)
    two = trials["two_f_two"]
    curves["growth"] = curve(job, *_growth(one - freedom, two - freedom), np.sqrt(2))
    # The paper's SNR² leaves the searched parameters' share in, and so grows more slowly.
    power = kept * np.square(job.snr)
    slower = np.sqrt((2 * power + amplitudes) / (power + amplitudes))
    curves["growth_uncorrected"] = curve(job, *_growth(one - amplitudes, two - amplitudes), slower)
    return curves


def _growth(one: np.ndarray, two: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The root of the ratio of two means over the same runs, and its standard error."""
    low = one.mean(axis=1)
    high = two.mean(axis=1)
    growth = np.sqrt(np.abs(high / low))
    return growth, growth / 2 * mean(two / high[:, None] - one / low[:, None])[1]


def estimation(
    job: StudyJob, trials: Arrays, symbols: Symbols, bounds: Callable[[int], np.ndarray]
) -> Arrays:
    """The bias and standard deviation of each of the parameters that have `symbols`.

    `bounds` gives their Cramér–Rao bounds in a number of segments, at an SNR of 1 in each.
    """
    snr = np.array(job.snr)
    curves = {}
    for name, segments in STRETCHES.items():
        for index, (key, bound) in enumerate(zip(symbols, bounds(segments), strict=True)):
            errors = trials[f"error_{name}"][..., index]
            squares, error = variance(errors)
            std = np.sqrt(squares)
            curves[f"bias_{key}_{name}"] = curve(job, *mean(errors), 0.0)
            curves[f"std_{key}_{name}"] = curve(job, std, error / (2 * std), bound / snr)
    return curves


def sheet(rows: int, columns: int, title: str, **sharing: str) -> tuple[Figure, np.ndarray]:
    """A figure and its [row, column] panels."""
    figure = Figure((PANEL[0] * columns, PANEL[1] * rows + 0.4), layout="constrained")
    figure.suptitle(title, fontsize="medium")
    return figure, np.reshape(figure.subplots(rows, columns, **sharing), (rows, columns))  # type: ignore[call-overload]


def points(axes: Axes, x: np.ndarray, y: np.ndarray, error: np.ndarray, **style: str) -> None:
    """Measurements, with bars of one and of three standard errors."""
    axes.errorbar(x, y, 3 * error, fmt="none", elinewidth=0.6, color=style["color"])
    axes.errorbar(x, y, error, **{"fmt": "o", "markersize": 3.5, "elinewidth": 2} | style)  # type: ignore[arg-type]


def compare(
    axes: Axes, table: np.ndarray, colour: str, label: str, less: object = 0.0, times: float = 1.0
) -> None:
    """A `table`'s measurements as points and its theory as a line, as `times` × (y − `less`)."""
    snr = table["snr"]
    order = snr.argsort()
    aside = 0.012 * np.ptp(snr) * (colour != COLOURS["one"])  # keeps two curves' bars apart
    measured, theory = (times * (table[name] - less) for name in ("measured", "theory"))
    points(axes, snr + aside, measured, abs(times) * table["error"], color=colour, label=label)
    axes.plot(snr[order], theory[order], color=colour, linewidth=1)
    axes.set_xlabel(SNR_LABEL)


def detection_figure(curves: Arrays, title: str) -> Figure:
    """The mean and variance of 2F, and the growth of the SNR."""
    figure, ((means, variances, growth),) = sheet(1, 3, f"{title}. Lines: theory; {ERRORS}")
    for name, segments in STRETCHES.items():
        table = curves[f"mean_{name}"]
        style = COLOURS[name], LABELS[name]
        compare(means, table, *style, less=segments * table["snr"] ** 2)
        compare(variances, curves[f"variance_{name}"], *style)
    compare(growth, curves["growth"], COLOURS["one"], "searched parameters\naccounted for")
    compare(growth, curves["growth_uncorrected"], "#777777", "not accounted for")
    means.set_ylabel("mean of 2F, less SNR²")
    variances.set_ylabel("variance of 2F")
    growth.set_ylabel("growth of the SNR")
    variances.legend(fontsize="small")
    growth.legend(fontsize="small")
    return figure


def estimation_figure(curves: Arrays, symbols: Symbols, truth: list[float], title: str) -> Figure:
    """Bias and standard deviation of the parameters with `symbols`, whose values are `truth`."""
    figure, panels = sheet(2, len(truth), f"{title}. Lines: theory\n{ERRORS}")
    for (bias, deviation), key, value in zip(panels.T, symbols, truth, strict=True):
        symbol, unit = symbols[key]
        for name in STRETCHES:
            style = COLOURS[name], LABELS[name]
            compare(bias, curves[f"bias_{key}_{name}"], *style, times=-100 / value if value else 1)
            compare(deviation, curves[f"std_{key}_{name}"], *style)
        bias.set_ylabel(f"bias of {symbol} ({'%' if value else unit})")
        bias.ticklabel_format(axis="y", scilimits=(-2, 3))
        deviation.set(ylabel=f"σ of {symbol} ({unit})", yscale="log")
    panels[1, 0].legend(fontsize="small")
    return figure
