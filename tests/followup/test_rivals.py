"""A binary's lower peaks, and a wandering star's whole turns."""

from dataclasses import replace

import numpy as np
import pytest
from runs import noise_run, signal_in

from tdf_mpi.core.candidate import Candidate
from tdf_mpi.followup.fit.phase_tracking import tracked_phase
from tdf_mpi.followup.fit.segment_phases import aligned_wandering
from tdf_mpi.followup.fit.slips import slipped
from tdf_mpi.followup.follower import Follower
from tdf_mpi.followup.hypotheses.fit import choose
from tdf_mpi.followup.hypotheses.steady import fits_at_peaks
from tdf_mpi.followup.rivals import rivals_of
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.search.finalist import Finalist
from tdf_mpi.simulation.population import wandering

DAY = 86400.0
RUN = noise_run(20)


def binary(snr, days, ecc):
    orbit = {"asini": days / 2, "period": days * DAY, "ecc": ecc, "argp": 2.0}
    star = signal_in(RUN, snr, tp=RUN.middle_gps, **orbit)
    follower = Follower(RUN.adding(star), RegionSettings(1e-3, 1e-12, 0.1))
    return star.source, follower.case(Candidate("", star.source, 0))


@pytest.mark.parametrize(("days", "ecc"), [(1, 0.1), (7, 0.3)])
def test_a_search_that_ends_on_a_slipped_peak_is_led_to_the_highest(days, ecc):
    truth, case = binary(28, days, ecc)
    true = case.track(truth)
    lower = slipped(true, case.region)[0]
    assert 0.5 < lower.coherent / true.coherent < 0.95
    assert round(abs(lower.source.f0 - truth.f0) * truth.period) in (1, 2)
    fit = choose(fits_at_peaks(case, [Finalist(lower.source, ())], case.region))
    assert fit.two_f > true.coherent and rivals_of(fit, case.region).number == 0
    assert abs(fit.source.f0 - truth.f0) < 4 * fit.covariance[0, 0] ** 0.5


def test_a_fit_on_a_lower_peak_has_a_rival_and_errors_that_reach_it():
    truth, case = binary(28, 1, 0.1)
    fit = choose(fits_at_peaks(case, [Finalist(truth, ())], case.region))
    lower = slipped(fit.alignment.track, case.region)[0]
    alignment = replace(fit.alignment, raw=lower, track=lower)
    rivals = rivals_of(replace(fit, source=lower.source, alignment=alignment), case.region)
    assert rivals.number >= 1
    assert rivals.covariance[0, 0] ** 0.5 == pytest.approx(1 / truth.period, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_the_tracked_phase_keeps_count_of_a_wandering_stars_turns(seed):
    star = wandering(np.random.default_rng(seed), RUN, signal_in(RUN, 45), 10.0)
    fit, segments = aligned_wandering(Track.along(Dataset(RUN.adding(star)), star.source))
    track = fit.track
    found = tracked_phase(track, segments.phases[track.cells(segments.number)], segments.number)
    true = 2 * np.pi * star.wander.cycles(track.states.gps)
    assert np.ptp(true) > 25 and np.std(found - true) < 0.6


def test_slight_wandering_that_passes_for_steady_is_a_rival_and_in_the_errors():
    run = noise_run(45)
    star = wandering(np.random.default_rng(1), run, signal_in(run, 40), 0.5)
    row = Follower(run.adding(star))(Candidate("", star.source, 0))
    assert (row.model, row.rivals) == ("steady", 1)
    for name in ("f0", "f1", "alpha", "delta"):
        assert abs(getattr(row.source, name) - getattr(star.source, name)) < 3 * row.sigmas[name]


def test_a_clear_glitch_has_no_rival():
    star = signal_in(RUN, 40, glitch_f0=1e-5, glitch_f1=0.0, glitch_gps=RUN.middle_gps)
    row = Follower(RUN.adding(star))(Candidate("", star.source.steady, 0))
    assert (row.model, row.rivals) == ("glitch", 0)
