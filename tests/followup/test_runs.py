"""Runs with years between them, and the test in data that the search did not use."""

from dataclasses import replace

import numpy as np
import pytest
from runs import candidate_near, noise_run, signal_in
from scipy import stats

from tdf_mpi.base.errors import InputError
from tdf_mpi.campaign.injector import Injector
from tdf_mpi.data.observation import MOST_RUNS, runs_of
from tdf_mpi.followup.fitting.other_peaks import fringes
from tdf_mpi.followup.follower import Follower
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.campaign import CampaignSettings
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.job.search import SearchSettings
from tdf_mpi.posteriors.sampler import sample
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.rows.declaring import cells_of
from tdf_mpi.search.region import Region

DAY = 86400.0
TWO = noise_run([*range(1, 16), *range(301, 316)])  # months, 20 months apart
THREE = noise_run([*range(1, 16), *range(201, 216), *range(451, 466)])
FIRST = TWO.runs[0]
EPOCH = float(round(sum(FIRST) / 2))


def star_in(run, snr):
    return signal_in(run, snr, f1=-2e-11, ref_gps=EPOCH)


def test_only_a_long_gap_parts_two_runs():
    begins = DAY * np.array([400.0, 0, 90, 10])
    assert runs_of(begins, begins + 10 * DAY) == ((0, 100 * DAY), (400 * DAY, 410 * DAY))
    years = 365 * DAY * np.arange(9.0) ** 2
    assert len(runs_of(years, years + DAY)) == MOST_RUNS


@pytest.mark.parametrize("run", [TWO, THREE], ids=["two", "three"])
def test_a_star_is_carried_across_the_gaps_and_its_errors_hold(run):
    alone = [s for s in run.segments if s.detector == "H1" or s.start_gps < run.runs[-1][0]]
    run = replace(run, segments=tuple(alone))  # L1 misses the last run
    star = star_in(run, 45)
    follower = Follower(run.adding(star))
    outcome = follower(candidate_near(star.source))
    assert (outcome.verdict, outcome.model) == ("survived", "steady")
    assert outcome.two_f > 0.99 * Track.along(follower.data, star.source).coherent
    assert np.isnan(outcome.fresh_chance)
    assert outcome.stages[-1].coherence < 31 * DAY  # only the first run was searched
    for number, span in enumerate(run.runs, 1):
        own = Track.along(follower.data.during(*span), outcome.source).coherent
        assert cells_of(outcome)[f"two_f_run{number}"] == pytest.approx(own, rel=0.01)
    for name in ("f0", "f1", "alpha", "delta"):
        error = getattr(outcome.source, name) - getattr(star.source, name)
        assert abs(error) < 3.5 * outcome.sigmas[name]


def test_fringes_are_the_maxima_of_two_f_and_errors_and_samples_span_them():
    star = star_in(TWO, 16)
    widths = RegionSettings(f0=2e-6, f1=0, sky=0, f2=0)
    region = Region.around(star.source, widths, TWO)
    track = Track.along(Dataset(TWO.adding(star)), star.source)
    points, losses = fringes(track, region, [])
    scan = star.source.point + star.source.along("f0", np.linspace(-1e-7, 1e-7, 4001))
    two_f = track.two_f(scan)
    tops = 1 + np.flatnonzero((two_f[1:-1] > two_f[:-2]) & (two_f[1:-1] > two_f[2:]))
    tops = tops[np.argsort(-two_f[tops])][: len(points)]
    assert len(points) > 3
    assert points[:, 0] == pytest.approx(scan[tops, 0], abs=5e-10, rel=0)
    assert losses == pytest.approx(two_f.max() - two_f[tops], rel=0.2, abs=0.2)

    weights = np.exp((two_f - two_f.max()) / 2)
    outcome = Follower(TWO.adding(star), widths)(Candidate("", star.source, 0))
    spread = np.sqrt(np.average((scan[:, 0] - outcome.source.f0) ** 2, weights=weights))
    assert outcome.rivals == len(points) - 1
    assert outcome.sigmas["f0"] == pytest.approx(spread, rel=0.15, abs=0)
    drawn = sample(track, region, 1000, np.random.default_rng(0)).points[:, 0]
    assert np.mean((drawn - outcome.source.f0) ** 2) ** 0.5 == pytest.approx(
        spread, rel=0.15, abs=0
    )


@pytest.mark.parametrize("run", [TWO, noise_run(30)], ids=["later", "adjacent"])
def test_fresh_data_confirm_a_star_and_not_one_that_has_gone(run):
    star = star_in(run, 24)
    search = SearchSettings(coherence=DAY, span=FIRST)
    listed = Candidate("", replace(star.source, f0=star.source.f0 + 3e-6), 0)
    follower = Follower(run.adding(star), search=search)
    outcome = follower(listed)
    fresh = Track.along(follower.data.outside(*FIRST), star.source).coherent
    assert outcome.verdict == "survived" and outcome.fresh_chance < 1e-30
    assert outcome.fresh_two_f == pytest.approx(fresh, rel=0.06)
    gone = Follower(run.adding(replace(star, span=FIRST)), search=search)(listed)
    assert gone.verdict != "survived" and gone.fresh_chance > 0.01


def test_with_all_held_the_fresh_chance_is_that_of_one_chi_squared():
    follower = Follower(TWO, RegionSettings(0, 0, 0, 0), search=SearchSettings(span=FIRST))
    outcome = follower(Candidate("", star_in(TWO, 1).source, 0))
    assert outcome.fresh_chance == pytest.approx(stats.chi2(4).sf(outcome.fresh_two_f))


def test_the_fresh_chance_of_a_searchs_loudest_noise_is_not_too_low():
    run = noise_run(16)
    search = SearchSettings(coherence=DAY / 2, span=(run.start_gps, run.middle_gps))
    injector = Injector(Follower(run, search=search), CampaignSettings())
    source = signal_in(run, 1).source
    listed = (replace(source, f0=source.f0 + 5e-4 * k) for k in range(20))
    rows = [injector(Candidate(f"{k}", one, 0)) for k, one in enumerate(listed)]
    assert min(row.search_sigma for row in rows) > 6
    chances = [row.fresh_chance for row in rows]
    assert stats.kstest(chances, "uniform", alternative="greater").pvalue > 0.05


def test_a_span_without_data_is_refused():
    with pytest.raises(InputError, match=r"candidates\.search\.span holds none of the data"):
        Follower(TWO, search=SearchSettings(span=(1e9, 1.1e9)))(
            candidate_near(star_in(TWO, 1).source)
        )


def test_the_errors_of_a_star_that_glitches_span_its_fringes():
    run = noise_run([*range(1, 21), *range(301, 316)])
    epoch = float(round(sum(run.runs[0]) / 2))
    glitch = {"glitch_gps": epoch + 4 * DAY, "glitch_f0": 3e-6, "glitch_f1": 0.0}
    star = signal_in(run, 45, f1=-2e-11, ref_gps=epoch, **glitch)
    outcome = Follower(run.adding(star))(Candidate("", star.source.steady, 0))
    assert (outcome.model, outcome.glitches) == ("glitch", 1) and outcome.rivals > 1
    for name in ("f0", "f1", "alpha", "delta"):
        error = getattr(outcome.source, name) - getattr(star.source, name)
        assert abs(error) < 3.5 * outcome.sigmas[name]
