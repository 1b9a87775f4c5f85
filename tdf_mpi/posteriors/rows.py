"""A row's posterior: its priors, what its model adds, and the samples as columns."""

import math
from dataclasses import replace

import numpy as np

from ..followup.fitting.alignment import Alignment
from ..followup.hypotheses.glitch import other_cycles
from ..fstat.track import Track
from ..physics.orbit import Orbit
from ..physics.parameters import ALWAYS, BEFORE_SKY, SKY
from ..physics.source import Source
from ..physics.waveform import physical_amplitude
from ..rows.outcome import has_timing_noise
from ..search.chart import Chart
from ..search.orbit_correction import corrected_near
from ..search.region import Region
from .amplitudes import H0_RANGE
from .sampler import sample

ROOM = 5.0  # standard errors by which the prior reaches beyond a best fit that is outside of it


def posterior_of(
    fit: Alignment, row: np.void, region: Region, count: int, random: np.random.Generator
) -> tuple[dict[str, np.ndarray], str]:
    """The samples' columns, and what to know of them.

    `fit` is the data along the track of a result `row`, and `region` the one that was searched.
    `count` samples are drawn with the generator `random`.
    """
    track = fit.track.grouped(*fit.free)
    source = track.source
    if source.argp is not None:  # in the revolution that the search counted it in
        laps = round((source.argp - (region.centre.argp or 0)) / math.tau)
        source = replace(source, argp=source.argp - laps * math.tau)
    prior = _prior(region, source, row)
    if (source := source.having(*prior.centre.linear)) != track.source:
        track = replace(track, template=replace(track.template, source=source))
    wanders = has_timing_noise(row)
    fixed = Region(source, dict.fromkeys(prior.widths, 0.0))
    found = sample(track, fixed if wanders else prior, count, random)
    unit = track.data.observation.strain_unit
    amplitudes = [vars(physical_amplitude(unit * pair)) for pair in found.pairs]
    if wanders:  # its phases have told of the mean parameters only through the row's own fit
        sources = _gaussian(source, row, count, random)
        amplitudes = [one | {"phi0": random.uniform(0, 2 * np.pi)} for one in amplitudes]
    else:
        points = corrected_near(track, found.points, Chart.of(track.metric, prior))
        sources = [source.at_point(point) for point in points]
        if source.glitch_gps:
            sources = other_cycles(track, sources, random)
        sources = _with_own_braking(sources, source, region, prior)
    rows = [one.columns() | amplitude for one, amplitude in zip(sources, amplitudes, strict=True)]
    columns = {name: np.array([one[name] for one in rows]) for name in rows[0]}
    columns |= {"two_f": found.two_f, "converged": np.full(count, int(found.converged))}
    words = f"{count:,} samples, from {found.effective:,.0f} independent ones"
    if row["model"] != b"steady" or fit.fitted:  # what was maximised has no prior
        return columns, f"{words}; no Bayes factor, which needs a steady star and no fitted phases"
    bayes = found.log_bayes / math.log(10)
    error = found.effective**-0.5 / math.log(10)
    columns |= {"log10_bayes": np.full(count, bayes), "sigma_log10_bayes": np.full(count, error)}
    words += f"; log10 of the Bayes factor against Gaussian noise is {bayes:.3f} +- {error:.3f}"
    return columns, f"{words}, for {_ranges(prior, track)}"


def _with_own_braking(
    samples: list[Source], best: Source, region: Region, prior: Region
) -> list[Source]:
    """The `samples`, each with f2 at the same braking index for its own f1.

    They were drawn in the `prior` of the `best` fit, whose default range of f2 goes as its f1².
    That only matters where f1 is in doubt, and there f2 hardly changes the phase. Any range that
    the `region` gives, or that had to be widened, does not depend on f1.
    """
    if region.defaults.get("f2") != 0 or not best.f1:
        return samples
    _, braking_width = region.braking_range("f2", best.f1)
    if prior.widths["f2"] != braking_width:
        return samples
    return [replace(one, f2=(one.f2 or 0) * (one.f1 / best.f1) ** 2) for one in samples]


def _ranges(prior: Region, track: Track) -> str:
    """In words, the ranges of the priors that are not the same for every row."""
    centre = prior.centre.coordinates
    parts = [f"{n} = {centre[n]:.12g} +- {prior.widths[n]:.3g}" for n in centre if prior.widths[n]]
    if prior.sky:
        parts.append(f"{prior.sky:.3g} rad about the listed direction and its image")
    unit = track.data.observation.strain_unit / np.sqrt(track.weights.sum() / 2)
    return ", ".join([*parts, f"h0 from {H0_RANGE[0] * unit:.2g} to {H0_RANGE[1] * unit:.2g}"])


def _prior(region: Region, best: Source, row: np.void) -> Region:
    """The region with all parameters of the fit, and with room for that if it lies outside."""
    widths = dict(region.widths)
    middles = {}
    for name in region.centre.having("f2", *best.higher).higher:
        middles[name], widths[name] = region.higher_range(name, best.f1)
    centre = region.centre.with_higher(middles)
    if best.glitch_gps:
        when, jump, jump_f1 = best.glitch
        centre = replace(centre, glitch_gps=when, glitch_f0=jump, glitch_f1=jump_f1)
        widths |= {name: 2 * ROOM * row[f"sigma_{name}"] for name in ("glitch_f0", "glitch_f1")}
        widths["glitch_gps"] = min(0.5 / abs(jump), 2 * ROOM * row["sigma_glitch_gps"])
    point = best.having(*centre.linear).point
    apart = dict(zip(centre.linear, np.abs(point - centre.point)[BEFORE_SKY], strict=True))
    errors = _errors(centre, row)
    chord = min(
        np.linalg.norm(one.centre.point[SKY] - point[SKY]) for one in (region, region.mirror())
    )
    apart["sky"] = 2 * np.arcsin(chord / 2)
    errors["sky"] = np.hypot(errors["alpha"] * np.cos(best.delta), errors["delta"])
    for name, distance in apart.items():
        if widths[name] and distance > widths[name] * (1 - 1e-9):
            widths[name] = distance * (1 + 1e-9) + ROOM * errors[name]
    fixed = [not widths[name] for name in centre.linear] + [False] * 3
    return Region(centre.at_point(np.where(fixed, point, centre.point)), widths)


def _errors(source: Source, row: np.void) -> dict[str, float]:
    """The row's standard error of each of `source.parameters`."""
    columns = {name: "ecc" if name.startswith("ecc_") else name for name in source.parameters}
    return {name: np.nan_to_num(row[f"sigma_{column}"]) for name, column in columns.items()}


def _gaussian(
    source: Source, row: np.void, count: int, random: np.random.Generator
) -> list[Source]:
    """Sources drawn with the row's covariance, which ties the rest of the spin to ALWAYS."""
    errors = _errors(source, row)
    sigmas = np.array([errors[name] for name in ALWAYS])
    unit = np.where(sigmas > 0, sigmas, 1)
    correlation = row["covariance"] / np.outer(unit, unit)
    pulls = random.multivariate_normal(0 * unit, correlation, count)
    steps = dict(zip(ALWAYS, (pulls * sigmas).T, strict=True))
    for name in (name for name in source.linear if name not in (*ALWAYS, *Orbit._fields)):
        mixed = np.nan_to_num(row[f"covariance_{name}"]) / unit
        slopes = np.linalg.pinv(correlation) @ mixed
        rest = np.sqrt(max(errors[name] ** 2 - slopes @ mixed, 0.0))
        steps[name] = pulls @ slopes + random.normal(0, rest, count)
    values = np.column_stack([getattr(source, name) + step for name, step in steps.items()])
    drawn = (replace(source, **dict(zip(steps, one, strict=True))) for one in values.tolist())
    points = np.array([one.point for one in drawn])
    for name in Orbit._fields if source.orbit else ():
        points += source.along(name, random.normal(0, errors[name], count))
    return [source.at_point(point) for point in points]  # with the angles in their ranges
