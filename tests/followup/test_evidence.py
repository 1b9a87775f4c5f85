"""Graded evidence: the chance in noise, and the line-robust statistic."""

import lalpulsar
import numpy as np
import pytest
from runs import candidate_near, noise_run, signal_in
from scipy import stats

from tdf_mpi.campaign.searching import with_selected_noise
from tdf_mpi.followup.case import Case
from tdf_mpi.followup.fitting.measures import log10_bsgl
from tdf_mpi.followup.follower import Follower
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.job.search import SearchSettings
from tdf_mpi.rows.candidate import Candidate

RUN = noise_run()


@pytest.mark.parametrize(
    ("two_f", "singles"), [(150, [80, 75]), (150, [260, 4]), (30, [12, 20]), (900, [400, 350, 160])]
)
def test_the_line_robust_statistic_is_lalsuites(two_f, singles):
    def padded(values):
        return np.pad(np.float32(values), (0, lalpulsar.PULSAR_MAX_DETECTORS - len(values)))

    count = len(singles)
    transition = stats.chi2(4).isf(1e-6) / 2
    setup = lalpulsar.CreateBSGLSetup(count, transition, padded([1 / count] * count), True, 1)
    expected = lalpulsar.ComputeBSGL(two_f, padded(singles), setup)
    assert log10_bsgl(two_f, [*singles, np.nan], 1e-6) == pytest.approx(expected, abs=1e-3)


def test_a_star_has_high_odds_and_a_wave_in_one_detector_low_ones():
    star, line = (signal_in(RUN, 40, detectors=seen) for seen in (None, ("H1",)))
    star, line = (Follower(RUN.adding(s))(candidate_near(s.source)) for s in (star, line))
    assert star.log10_bsgl > 100 and line.log10_bsgl < 0
    assert star.noise_chance < 1e-100


def test_with_all_held_the_chance_is_the_tail_of_chi_squared():
    signal = signal_in(RUN, 4)
    row = Follower(RUN.adding(signal), RegionSettings(0, 0, 0, 0))(Candidate("", signal.source, 0))
    assert row.verdict == "dismissed" and np.isnan(row.log10_bsgl)
    assert row.noise_chance == pytest.approx(stats.chi2(4).sf(row.two_f))


@pytest.mark.parametrize("selected", [False, True])
@pytest.mark.parametrize(("penalty", "free_phases"), [(0, 1), (15, 1), (9, 4), (9, 40)])
def test_the_chance_passes_the_false_alarm_at_the_threshold(selected, penalty, free_phases):
    search = SearchSettings(coherence=43200)
    case = Follower(RUN, search=search).case(Candidate("", signal_in(RUN, 1).source, 0))
    if selected:
        data = with_selected_noise(case, np.random.default_rng(0))
        case = Case(data, case.region, search, case.settings, case.team)
    levels = np.arange(20, 500, 7.0)
    chances = np.array([case.threshold.chance(u, penalty, free_phases) for u in levels])
    passes = [u > case.threshold(u, penalty, free_phases) for u in levels]
    assert (np.diff(chances) <= 0).all() and 0 < sum(passes) < len(levels)
    assert (chances < 1e-6).tolist() == passes
