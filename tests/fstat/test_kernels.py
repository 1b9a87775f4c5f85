"""Each kernel of the statistic against the plain formula."""

from functools import partial

import numba
import numpy as np
import pytest
from runs import complex_noise, packed_noise

from tdf_mpi.base.team import ALONE
from tdf_mpi.fstat import conditioning, demodulation_kernels, spectrogram, stack_kernels, statistic
from tdf_mpi.fstat.band import FREE, Band
from tdf_mpi.kernels import simd
from tdf_mpi.kernels.phasor import cos_sin, phasors


@pytest.fixture
def random():
    return np.random.default_rng(0)


def turn(cycles):
    return np.exp(-2j * np.pi * cycles)


def test_cos_sin():
    x = np.linspace(-0.5, 0.5, 1001).astype(np.float32)
    cos, sin = cos_sin.py_func(x)
    assert cos - 1j * sin == pytest.approx(turn(x.astype(float)), abs=3e-5)


def test_phasors(random):
    whole = random.integers(-(10**9), 10**9, 1000)
    fraction = random.integers(-(2**20), 2**20, 1000) / 2**20  # so that their sum is exact
    assert phasors(whole + fraction) == pytest.approx(turn(-fraction), abs=2e-7)


def test_the_template_loop_is_compiled_to_whole_vectors():
    kernel = statistic.projection(2)
    fresh = numba.njit(kernel.signatures[0])(kernel.py_func)  # cached code cannot be inspected
    assert "fmul contract <16 x float>" in fresh.inspect_llvm(kernel.signatures[0])


@pytest.mark.parametrize("coordinates", [5, 6, 8])
@pytest.mark.parametrize("count", [0, 1, 16, 37])
def test_project(random, count, coordinates):
    gradient, values = random.normal(size=(50, coordinates)), complex_noise(random, 50, 3)
    gradient[25] = 0  # the middle one is taken off all others
    offsets, edges = 10 * random.normal(size=(count, coordinates)), np.array([0, 20, 20, 50])
    terms = turn(offsets @ gradient.T)[:, :, None] * values
    gradient[:, 3:-3] *= 1e42  # as f4 has over ten years
    offsets[:, 3:-3] /= 1e42
    gradient = statistic.atom_gradient(gradient.T.copy(), np.ones(50), np.arange(50))
    expected = np.stack([terms[:, a:b].sum(axis=1) for a, b in [(0, 20), (20, 20), (20, 50)]], 1)
    assert statistic.project(gradient, values, edges, offsets) == pytest.approx(expected, abs=2e-3)


def test_two_f_uses_the_full_antenna_matrix_and_survives_a_singular_one():
    sums, gram = np.array([1 + 2j, -0.5j]), np.array([[2.0, 0.9], [0.9, 1.0]])
    assert statistic.two_f(sums, gram) == pytest.approx(
        2 * sums.conj() @ np.linalg.solve(gram, sums)
    )
    pattern = np.array([0.6, -0.8])
    assert statistic.two_f(3j * pattern, 2 * np.outer(pattern, pattern)) == pytest.approx(9)
    assert statistic.two_f(np.zeros(2), np.zeros((2, 2))) == 0


@pytest.mark.parametrize(("count", "width"), [(0, 5), (1, 5), (4, 15), (40, 7), (15, 15)])
def test_running_median(random, count, width):
    values = random.integers(0, 20, count).astype(np.float32)
    starts = np.clip(np.arange(count) - width // 2, 0, max(count - width, 0))
    expected = [np.median(values[start : start + width]) for start in starts]
    assert conditioning.running_median(values, width).tolist() == expected


def test_the_gate_takes_a_glitch_and_its_neighbours_only(random):
    blocks = random.normal(size=(3, 1000)).astype(np.float32)
    blocks[1, 500:505], blocks[2, :400] = [1e4, -300, 50, 900, 20], 0
    expected = blocks.copy()
    expected[1, 499:506] = 0
    assert conditioning.gate(blocks) == pytest.approx([1, 0.993, 0.6])
    assert (blocks == expected).all()


def test_the_narrow_gate_takes_a_burst_and_the_level_follows_a_noisy_block(random):
    series = complex_noise(random, 200, conditioning.WINDOW)
    series[50] *= 3
    series[90, 10:14] = 30
    window = np.fft.fft(series).astype(np.complex64)
    unit = np.mean(np.abs(window[:50]) ** 2)
    live, levels, whitening = conditioning.conditioned(window, np.ones(200, np.float32))
    assert live[90] == 60 / 64 and np.sum(live < 1) == 2
    assert np.abs(np.fft.ifft(window[90])[10:14]).max() < 1e-4
    assert np.median(levels) / unit == pytest.approx(1, abs=0.04)
    assert levels[50] / unit > 3
    assert whitening == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("bins", [3.3, 40.5, 64.0, 126.2])  # also where the band's edges mirror
def test_a_band_gives_the_direct_sum_on_and_beside_a_track(random, bins):
    samples, count, half = 256, 20, 32
    series = random.normal(size=(count, samples))
    spectra = conditioning.Spectra(np.fft.rfft(series).astype("c8"), np.ones(count, "f4"))
    band, blocks = Band(0.0, samples, 1.0, (1, count)), np.arange(count)
    cycles, curve, twist = random.uniform(-3, 3, (3, count))
    frequency = bins + random.uniform(-1, 1, count)
    owners = np.full(count, FREE)
    band.claim(owners, 7, frequency, (0.0, 128.0), 34, lambda _: spectra, ALONE)
    assert (owners == 7).all()
    table = demodulation_kernels.wave_shapes(samples, 4)
    scale = random.uniform(1, 2, count).astype("f4")

    def track(lead, table=table):
        phase = cycles, frequency, 2 * curve, np.zeros(count)
        placed = demodulation_kernels.place(blocks, *phase, 0.0, 1.0, len(table), lead)
        return band.words, table, blocks, blocks, *placed, scale * band.unit

    def error(found, offset):
        u = (np.arange(samples) + 0.5) / samples - 0.5
        phase = cycles[:, None] + np.outer(frequency + offset / 4, u) + np.outer(curve, u**2)
        right = (series * turn(phase)).sum(axis=1) * scale * turn(offset * twist)
        return np.sum(np.abs(found - right) ** 2) / np.sum(np.abs(right) ** 2)

    found = np.empty(count, complex)
    demodulation_kernels.on_track(*track(0.0), found)
    assert error(found, 0) < 0.02
    exact = demodulation_kernels.wave_shapes(samples, 4, demodulation_kernels.EXACT_TAPS)
    demodulation_kernels.on_track(*track(0.0, exact), found)
    assert error(found, 0) < 0.015
    beside = np.empty((count, 2 * half), "f4")
    demodulation_kernels.beside_track(*track(3 / 8), beside, np.ones((1, 129), "f4"), twist)
    errors = [error(column, k - half) for k, column in enumerate(simd.unpacked(beside).T)]
    assert np.mean(errors) < 0.012 and max(errors) < 0.05


def test_unpacking_undoes_packing(random):
    words, values = packed_noise(random, 5, 16)
    assert (simd.unpacked(words) == values).all()


def test_atom_gradient_and_label_sums(random):
    gradient, weights = random.normal(size=(6, 9)), random.random(9)
    means = [np.average(gradient[:, part], 1, weights[part]) for part in (slice(4), slice(4, 9))]
    atomed = statistic.atom_gradient(gradient, weights, np.array([0, 4]))
    assert atomed[1] - atomed[0] == pytest.approx(means[1] - means[0], abs=1e-6)
    (a, b), z, labels = gradient[:2], gradient[2] + 1j * gradient[3], np.arange(9) % 2
    terms = [a * z.real, a * z.imag, b * z.real, b * z.imag, *(weights * [a * a, a * b, b * b])]
    expected = np.transpose([np.bincount(labels, term, 3) for term in terms])
    assert statistic.label_sums(gradient[:2], z, weights, labels, 3) == pytest.approx(expected)


def test_runs(random):
    labels = np.sort(random.integers(-3, 19, 40))
    _, *expected = np.unique(labels, return_index=True, return_inverse=True)
    for found, right in zip(statistic.runs(labels), expected, strict=True):
        assert found.tolist() == right.tolist()


def test_locate(random):
    tau, position = 1e7 * random.normal(size=30), 400 * random.normal(size=(3, 30))
    velocity = (1e-4 * random.normal(size=(3, 30))).astype(np.float32)
    spin = np.array([100, -1e-9, 1e-18, -1e-25, 1e-32])
    offset = np.array([1e-3, 2e-10, 3e-18, 1e-25, 2e-32])
    sky = np.array([0.1, -0.05, 0.02])
    bins, phasor = spectrogram.locate(tau, position, velocity, spin, offset, sky, step := 1e-4)
    ours, theirs = (np.polynomial.Polynomial(f / [1, 1, 2, 6, 24]) for f in (spin + offset, spin))
    later = tau + sky @ position
    cycles = ours.integ()(later) - theirs.integ()(tau)
    frequency = ours(later) * (1 + sky @ velocity) - theirs(tau)
    assert np.abs(bins * step - frequency).max() < 0.51 * step
    assert phasor[0] - 1j * phasor[1] == pytest.approx(turn(cycles - bins * step * tau), abs=1e-4)


def test_gather(random):
    (words, values), bins = packed_noise(random, 12, 8), random.integers(-4, 4, 12).astype(np.int32)
    weights, atoms = random.random(12).astype(np.float32), np.arange(12) // 4
    phasor, (a, b) = pair = random.normal(size=(2, 2, 12)).astype(np.float32)
    out = stack_kernels.gather(words, np.arange(12)[::-1].copy(), 4, weights, bins, *pair, atoms)
    z = values[::-1][np.arange(12), bins + 4] * (phasor[0] - 1j * phasor[1])
    terms = [a * z.real, a * z.imag, b * z.real, b * z.imag, *(weights * [a * a, a * b, b * b])]
    assert out[:, :7] == pytest.approx(np.reshape(terms, (7, 3, 4)).sum(axis=2).T, abs=1e-5)


def test_the_score_is_the_larger_eigenvalue_of_the_excess(random):
    cells, damping = 9, 0.05
    patterns = random.normal(size=(cells, 2, 4))
    gram = patterns @ patterns.swapaxes(1, 2)
    atoms = np.zeros((cells, 8), np.float32)
    atoms[:, 4:7] = gram[:, [0, 0, 1], [0, 1, 1]]
    first = np.arange(cells - 1)
    lanes = 3 * random.normal(size=(1, cells, 2, 2, 16)).astype(np.float32)
    in_new_polarisations = np.empty_like(lanes)
    for lane in range(16):
        atoms[:, :4] = lanes[0, ..., lane].reshape(cells, 4)
        values, *noise = stack_kernels.expect(
            atoms, np.arange(cells + 1), first, first // 2, damping
        )
        in_new_polarisations[0, ..., lane] = values.view("f4").reshape(cells, 2, 2)
    score = partial(stack_kernels.score, in_new_polarisations, first, first // 2, *noise)
    scores = score(False)

    whitened = np.linalg.solve(gram.sum(axis=0), gram[1:] + gram[:-1])
    weights = 1 / (np.trace(whitened, axis1=1, axis2=2) / 2 + damping)
    variance = stack_kernels.OVERLAP * np.einsum("s,sij,sji", weights**2, whitened, whitened)
    sums = lanes[0, :, :, 0] + 1j * lanes[0, :, :, 1]
    sums = sums[1:] + sums[:-1]
    excess = np.einsum("s,sil,sjl->lij", weights, sums, sums.conj())
    excess -= np.tensordot(weights, gram[1:] + gram[:-1], 1)
    largest = np.linalg.eigvals(np.linalg.solve(gram.sum(axis=0), excess)).real.max(axis=1)
    assert scores == pytest.approx(largest / np.sqrt(variance / 2), rel=1e-4)
    assert (score(True) < scores).any()
