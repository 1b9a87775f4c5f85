"""The follow-up starts where the search stopped, and is not fooled by what that selected."""

import re
from dataclasses import replace

import numpy as np
import pytest
from runs import F0, noise_run, signal_in

from tdf_mpi.campaign.searching import with_selected_noise
from tdf_mpi.followup.follower import Follower
from tdf_mpi.followup.hypotheses.wandering import wandering
from tdf_mpi.followup.procedure import fit_hypotheses
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.followup import FollowupSettings
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.job.search import SearchSettings
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.search.region import Region
from tdf_mpi.simulation.population import random_signal, random_source, scattered, within_cells

DAY = 86400.0
RUN = noise_run(60)
SOURCE = signal_in(RUN, 1).source
HELD = RegionSettings(0, 0, 0, 0)


def template_near(source, search, seed=0, cells=1.0):
    region = Region.around(source, RegionSettings(), RUN, search)
    random = np.random.default_rng(seed)
    return Candidate("", within_cells(random, region, {}, replace(search, cells=cells), RUN), 0)


def selected(follower, seed, coherence, templates):
    """The case of the loudest noise of such a search, as the follower's job sees it."""
    random = np.random.default_rng(seed)
    source = random_source(
        random, F0 + random.uniform(-0.01, 0.01), follower.data.observation.middle_gps
    )
    case = follower.case(Candidate("", source, 0))
    searched = replace(case, search=SearchSettings(coherence, templates=templates))
    return replace(case, data=with_selected_noise(searched, random))


@pytest.mark.parametrize("days", [None, 2, 12])
@pytest.mark.parametrize("stated", [False, True])
def test_a_source_too_faint_for_the_sweep_is_kept(days, stated):
    star = signal_in(RUN, 14.5 if days else 13)
    search = SearchSettings(days and days * DAY)
    candidate = template_near(SOURCE, search, cells=0.7) if days else Candidate("", SOURCE, 0)
    follower = Follower(RUN.adding(star), search=search if stated else None)
    outcome = follower(candidate)
    assert outcome.verdict == "survived"
    assert outcome.two_f > 0.99 * Track.along(follower.data, SOURCE).coherent
    assert outcome.listed_two_f == pytest.approx(
        Track.along(follower.data, candidate.source).coherent
    )
    swept = any(not peak.from_listed for peak in follower.case(candidate).peaks)
    assert swept != bool(days and stated)


def test_a_job_widens_the_cells_for_a_source_further_away():
    star, search = signal_in(RUN, 18), SearchSettings(12 * DAY, cells=10)
    candidate = Candidate("", replace(SOURCE, f0=F0 + 8 * 0.55 / (12 * DAY)), 0)
    assert Follower(RUN.adding(star), search=search)(candidate).verdict == "survived"


@pytest.mark.parametrize("stated", [False, True])
def test_a_faint_binary_is_kept(stated):
    run = noise_run(12)
    orbit = {"asini": 4.0, "period": 3 * DAY, "ecc": 0.0, "argp": 0.0, "tp": run.middle_gps}
    star, search = signal_in(run, 17, f1=0.0, **orbit), SearchSettings(2 * DAY)
    region = Region.around(star.source, RegionSettings(), run, search)
    listed = within_cells(np.random.default_rng(0), region, {}, replace(search, cells=0.7), run)
    keys = {"search": search} if stated else {"region": RegionSettings(1e-3, 1e-12, 0.05)}
    follower = Follower(run.adding(star), settings=FollowupSettings(depth=0.2), **keys)
    outcome = follower(Candidate("", listed, 0))
    assert outcome.verdict == "survived" and outcome.listed_two_f < outcome.threshold
    assert outcome.source.asini == pytest.approx(4, abs=4 * outcome.sigmas["asini"])


@pytest.mark.parametrize("hours", [2, 3, 6])
@pytest.mark.parametrize("detectors", [("H1",), ("H1", "L1")])
def test_a_run_of_hours_keeps_its_source(hours, detectors):
    for seed in range(4):
        run = noise_run(1, seed, nod=hours / 24, detectors=detectors, duty=1)
        star = random_signal(np.random.default_rng(seed), run, F0, 18)
        outcome = Follower(run.adding(star))(Candidate("", star.source, 0))
        assert outcome.verdict == "survived", outcome.reason
        assert outcome.two_f >= outcome.listed_two_f


@pytest.mark.parametrize("seed", range(30))
def test_no_row_ends_below_its_listed_point(seed):
    random = np.random.default_rng(seed)
    run = noise_run(int(random.choice([1, 2, 5, 20])), seed, nod=random.choice([0.2, 1, 2]))
    star = random_signal(random, run, F0, 10 ** random.uniform(0, 2))
    widths = (
        np.array([2e-3, 5e-10, 0.2]) * 10 ** random.uniform(-4, 0, 3) * (random.random(3) > 0.2)
    )
    listed = scattered(random, star.source, *widths * random.choice([0, 1e-3, 0.5]))
    keys = [
        {"region": RegionSettings(*widths)},
        {"search": SearchSettings(random.uniform(1e4, 1e6))},
    ]
    settings = FollowupSettings(strategy="ladder" if seed % 5 else "pairwise")
    follower = Follower(run.adding(star), settings=settings, **keys[seed % 3 == 0])
    outcome = follower(Candidate("", listed, 0))
    assert outcome.two_f >= outcome.listed_two_f


def test_the_reason_says_what_the_search_saw_and_what_became_of_it():
    follower = Follower(RUN, search=SearchSettings(DAY))
    outcome = follower.judge(selected(follower, 0, DAY, 1e15))
    words = r"has (\S+) sigma at 1 day, and the best peak near it falls to (\S+) sigma at \S+ days"
    seen, left = map(float, re.search(words, outcome.reason).groups())
    assert outcome.verdict == "dismissed" and 7 < seen < 9.5 and left < seen - 1


@pytest.mark.parametrize("search", [SearchSettings(2 * DAY), SearchSettings()])
@pytest.mark.parametrize("region", [HELD, RegionSettings(1e-6, 1e-13, 0, 0)])
def test_the_false_alarm_stays_true_of_selected_noise(search, region):
    follower = Follower(noise_run(15), region, FollowupSettings(false_alarm=0.02), search=search)
    alarms = np.zeros(2)
    for seed in range(60):
        case = selected(follower, seed, 2 * DAY, 1e18)
        best = fit_hypotheses(case).winner
        alarms += best.significant, best.two_f > case.threshold.plain
    assert alarms[0] <= 4 and alarms[1] >= 15  # 4 is exceeded once in 140 times


def test_selected_noise_is_no_wandering_star():
    follower = Follower(RUN, search=SearchSettings(4 * DAY))
    for seed in range(5):
        case = selected(follower, seed, 4 * DAY, 1e21)
        for fit in wandering(case, list(fit_hypotheses(case).every)):
            assert not fit.significant
    unselected = replace(case, data=follower.data).threshold(0, free_phases=30)
    assert case.threshold(0, free_phases=30) > unselected + 80


@pytest.mark.parametrize(("templates", "verdict"), [(None, "dismissed"), (1e4, "survived")])
def test_a_coherent_search_is_beaten_by_its_own_trials(templates, verdict):
    search = SearchSettings(RUN.end_gps - RUN.start_gps, templates=templates)
    outcome = Follower(RUN.adding(signal_in(RUN, 10)), search=search)(Candidate("", SOURCE, 0))
    assert outcome.verdict == verdict


def test_a_known_pulsar_and_another_runs_survivor_keep_their_low_thresholds():
    narrow = RegionSettings(3e-7, 1e-13, 1e-4, 0)
    for seed in range(6):
        run = noise_run(60, seed)
        for snr, region, aside in ((7, HELD, 0), (30, HELD, 0), (9, narrow, 8e-8)):
            follower = Follower(run.adding(signal_in(run, snr)), region)
            candidate = Candidate("", replace(SOURCE, f0=F0 + aside), 0)
            assert follower(candidate).threshold == follower.case(candidate).threshold.plain
