"""h0, cos ι, ψ and φ0, given the phase's parameters.

The likelihood is Gaussian in the two circular components, h0 (1 ± cos ι)² / 2 × exp(i (φ0 ± 2ψ)).
A prior that is flat in ln h0, cos ι, ψ and φ0 is in those |right × left|^(-3/2) / (16 π² Λ h0),
where Λ is the range of ln h0. So a weak component is drawn from that peak at 0 as often as from the
Gaussian.
"""

import numpy as np
from scipy.special import logsumexp

from ..followup.fitting.estimates import CIRCULAR
from ..fstat import statistic

# The prior's range of h0 √(T / S), for T seconds of data whose noise has the density S. It holds
# every significant source, and a Bayes factor depends on it only through Λ.
H0_RANGE = (1.0, 1e5)
TRIES = 8  # for each point; their mean weight is its likelihood
WEAK = 3.0  # σ below which a component may be 0
PEAK = 2.0  # σ to which the draws about 0 reach
LOOSEST = 1e-5  # of an antenna matrix's trace, added where the data see only one polarisation


def draw_amplitudes(
    sums: np.ndarray, gram: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """For each (Fa, Fb): ln of the likelihood ratio's mean over the prior, and a drawn pair."""
    gram = gram + LOOSEST * np.trace(gram, axis1=1, axis2=2)[:, None, None] * np.eye(2)
    inverse = np.linalg.inv(gram)
    best = 2 * np.einsum("nij,nj->ni", inverse, sums)
    measured = (best @ CIRCULAR.T)[:, None]
    sigma = 2 * np.sqrt(np.trace(inverse, axis1=1, axis2=2))[:, None, None]
    shape = len(sums), TRIES, 2
    share = 0.5 * (np.abs(measured) < WEAK * sigma)  # of the draws that are about 0
    gaussian = measured + sigma * (random.normal(size=(*shape, 2)) @ [1, 1j]) / np.sqrt(2)
    small = PEAK * sigma * random.random(shape) ** 2 * np.exp(2j * np.pi * random.random(shape))
    draws = np.where(random.random(shape) < share, small, gaussian)

    size = np.abs(draws)
    density = (1 - share) * np.exp(-(np.abs((draws - measured) / sigma) ** 2)) / (np.pi * sigma**2)
    density += share * (size <= PEAK * sigma) * size**-1.5 / (4 * np.pi * np.sqrt(PEAK * sigma))
    prior = size.prod(axis=2) ** -1.5 / np.sqrt(size).sum(axis=2) ** 2
    prior /= 8 * np.pi**2 * np.log(H0_RANGE[1] / H0_RANGE[0])
    pairs = draws @ np.linalg.inv(CIRCULAR).T
    errors = pairs - best[:, None]
    logs = np.log(prior / density.prod(axis=2))
    logs -= np.einsum("nti,nij,ntj->nt", errors.conj(), gram, errors).real / 4
    chosen = (logs + random.gumbel(size=logs.shape)).argmax(axis=1)
    likelihood = statistic.two_f(sums, gram) / 2 + logsumexp(logs, axis=1) - np.log(TRIES)
    return likelihood, pairs[np.arange(len(pairs)), chosen]
