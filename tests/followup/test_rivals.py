"""The other peaks on which a source may lie."""

from dataclasses import replace

import numpy as np
import pytest
from runs import noise_run, signal_in

from tdf_mpi.base.team import ALONE
from tdf_mpi.followup.fitting.other_peaks import slipped
from tdf_mpi.followup.follower import Follower
from tdf_mpi.followup.hypotheses.fit import choose
from tdf_mpi.followup.hypotheses.steady import fits_at_peaks
from tdf_mpi.followup.timing.description import other_peaks
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.job.search import SearchSettings
from tdf_mpi.physics.source import ECLIPTIC_POLE, mirrored
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.search.finalist import Finalist
from tdf_mpi.search.sky import toward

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
    lower = true.moved(slipped(true, case.region, ALONE)[0][0])
    assert 0.5 < lower.coherent / true.coherent < 0.95
    assert round(abs(lower.source.f0 - truth.f0) * truth.period) in (1, 2)
    fit = choose(fits_at_peaks(case, [Finalist(lower.source, ())], case.region))
    assert fit.two_f > true.coherent and other_peaks(fit, case.region)[0] == 0
    assert abs(fit.source.f0 - truth.f0) < 4 * fit.covariance[0, 0] ** 0.5


def test_a_fit_on_a_lower_peak_has_a_rival_and_errors_that_reach_it():
    truth, case = binary(28, 1, 0.1)
    fit = choose(fits_at_peaks(case, [Finalist(truth, ())], case.region))
    lower = fit.track.moved(slipped(fit.track, case.region, ALONE)[0][0])
    alignment = replace(fit.alignment, raw=lower, track=lower)
    on_lower = replace(fit, source=lower.source, alignment=alignment)
    rivals, covariance = other_peaks(on_lower, case.region)
    assert rivals >= 1
    assert covariance[0, 0] ** 0.5 == pytest.approx(1 / truth.period, rel=0.1)


def test_near_the_ecliptic_the_errors_reach_the_mirror_image():
    run = noise_run(60)
    (direction,) = toward(ECLIPTIC_POLE, np.array([np.pi / 2 - 0.03]), np.array([1.0]))
    star = signal_in(run, 1)
    star = run.scaled(replace(star, source=star.source.toward(direction)), 15)
    follower = Follower(run.adding(star), search=SearchSettings(coherence=2 * DAY))
    outcome = follower(Candidate("", star.source, 0))
    image = star.source.at_point(mirrored(star.source.point))
    assert outcome.rivals
    for side in (star.source, image):
        assert abs(outcome.source.delta - side.delta) < 5 * outcome.sigmas["delta"]
