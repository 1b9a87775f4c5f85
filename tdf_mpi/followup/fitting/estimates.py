"""A significant candidate's parameters, and their uncertainties."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.special import chndtrix, i0e

from ...physics import fisher
from ...physics.parameters import ALWAYS
from ...physics.star import ellipticity
from ...physics.waveform import physical_amplitude
from .alignment import Alignment

DRAWS = 2000  # of the amplitudes' posterior: an interval is then good to about 3%
ONE_SIGMA = 0.6827
REPORTED_AS = {"tasc": "tp", "ecc_cos": "ecc", "ecc_sin": "ecc"}
CIRCULAR = np.array([[1, 1j], [1, -1j]])  # from the amplitudes of a and b to the circular ones


def phase_covariance(fit: Alignment, priors: Mapping[str, float] | None = None) -> np.ndarray:
    """That of the source's parameters; see `fisher.covariance`."""
    track = fit.track
    count = len(fit.track.source.parameters)
    signal = track.source, physical_amplitude(track.fit())
    return fisher.covariance(*signal, track.states, track.weights, fit.free, priors)[:count, :count]


def covariance_aside(covariance: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """The covariance about a point that lies `apart` from the mean of a Gaussian `covariance`.

    Each standard error is the distance from that point which holds 68%. The root mean square would
    hold only half, where the point is far aside.
    """
    whole = covariance + np.outer(apart, apart)
    free = np.diag(covariance) > 0
    sigmas = np.sqrt(np.diag(covariance)[free])
    aside = np.abs(apart[free]) / sigmas
    near = np.minimum(aside, 5.0)  # beyond that the distance grows just as the point's
    distances = sigmas * (np.sqrt(chndtrix(ONE_SIGMA, 1, near**2)) + aside - near)
    scale = np.ones(len(apart))
    scale[free] = distances / np.sqrt(np.diag(whole)[free])
    return whole * np.outer(scale, scale)


def _unmeasured(sigmas: Mapping[str, float], priors: Mapping[str, float]) -> list[str]:
    """The reported parameters of which the data tell less than their prior does."""
    names = [name for name, width in priors.items() if 0 < width**2 < 2 * sigmas.get(name, 0) ** 2]
    return [*dict.fromkeys(REPORTED_AS.get(name, name) for name in names)]


def estimates(
    fit: Alignment,
    covariance: np.ndarray,
    priors: Mapping[str, float],
    distance: float | None = None,
) -> dict[str, Any]:
    """The fields of an outcome for the most likely amplitudes, and for all uncertainties.

    The `covariance` includes these `priors`; see `fisher.covariance`. Noise adds 1 to 2F for each
    phase that the `fit` has freed, and the amplitudes are lowered by that share. The ellipticity
    is that at `distance` kpc, or else at 1 kpc.
    """
    track = fit.track
    pair = track.fit() * np.sqrt(1 - fit.fitted / max(track.coherent, 2 * fit.fitted))
    names, whole = fisher.reported(track.source, covariance)
    amplitude = physical_amplitude(pair)
    always = [names.index(name) for name in ALWAYS]
    columns: dict[str, Any] = asdict(amplitude) | {"covariance": whole[np.ix_(always, always)]}
    columns["sigmas"] = dict(zip(names, np.sqrt(np.diag(whole)).tolist(), strict=True))
    columns["covariances"] = dict(zip(names, whole[:, always], strict=True))
    columns["unmeasured"] = " ".join(_unmeasured(columns["sigmas"], priors))

    # The phase at the epoch also bears the errors of the frequency and of the sky position.
    power = track.weights * np.abs(pair @ track.antenna) ** 2
    lever = (
        2 * np.pi * fisher.tangents(track.source) @ (track.template.gradient @ power / power.sum())
    )
    phase_error = np.sqrt(abs(lever @ covariance @ lever))
    columns |= _amplitude_intervals(pair, track.sums()[1][0], phase_error)
    columns["h0"] *= track.data.observation.strain_unit
    columns["sigma_h0"] *= track.data.observation.strain_unit
    return columns | {"ellipticity": ellipticity(columns["h0"], track.source.f0, distance or 1.0)}


def _amplitude_intervals(
    pair: np.ndarray, gram: np.ndarray, phase_error: float
) -> dict[str, float]:
    """The distances from the estimates that hold 68% of the posterior, flat in all four.

    Linear propagation fails for a star seen nearly face-on, whose weaker circular component is
    lost in the noise. So each component is drawn on its own, and the draws are weighted to the
    exact likelihood. The prior is flat in the components' square roots and phases.
    """
    rng = np.random.default_rng(0)
    measured = CIRCULAR @ pair
    variances = np.diag(4 * CIRCULAR @ np.linalg.pinv(gram) @ CIRCULAR.conj().T).real
    draws = np.array([_draw(rng, *one) for one in zip(measured, variances, strict=True)])
    errors = draws - measured[:, None]
    linear = np.linalg.solve(CIRCULAR, errors)
    exact = (linear.conj() * (gram @ linear)).real.sum(axis=0) / 4
    logs = (np.abs(errors) ** 2).T @ (1 / variances) - exact
    weights = np.exp(logs - logs.max())

    more, less = np.sqrt(np.abs(draws))
    more_0, less_0 = np.sqrt(np.abs(measured))
    right, left = np.angle(draws / measured[:, None])
    phase = (right + left) / 2 + phase_error * rng.standard_normal(DRAWS)
    distances = {
        "sigma_h0": ((more + less) ** 2 - (more_0 + less_0) ** 2) / 2,
        "sigma_cosi": (more - less) / (more + less) - (more_0 - less_0) / (more_0 + less_0),
        "sigma_psi": np.angle(np.exp(1j * (right - left))) / 4,
        "sigma_phi0": np.angle(np.exp(2j * phase)) / 2,
    }
    return {
        name: float(
            np.quantile(np.abs(distance), ONE_SIGMA, weights=weights, method="inverted_cdf")
        )
        for name, distance in distances.items()
    }


def _draw(rng: np.random.Generator, measured: complex, variance: float) -> np.ndarray:
    """Draws of one circular component, given only its own measurement."""
    size = abs(measured)
    spread = 5 * np.sqrt(variance)
    grid = np.linspace(np.sqrt(max(size - spread, 0)), np.sqrt(size + spread), 200)
    density = np.exp(-((grid**2 - size) ** 2) / variance) * i0e(2 * size * grid**2 / variance)
    steps = np.cumsum(density) - (density + density[0]) / 2
    modulus = np.interp(rng.permutation(DRAWS) + 0.5, steps * DRAWS / steps[-1], grid) ** 2
    return modulus * np.exp(1j * rng.vonmises(np.angle(measured), 2 * size * modulus / variance))
