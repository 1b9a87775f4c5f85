"""Each cause is found once, and explains its rows."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from runs import F0, crossing_of, noise_run, signal_in

from tdf_mpi.followup import causes
from tdf_mpi.followup.follower import Follower
from tdf_mpi.followup.lead import Lead, OpenRow
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.job.search import SearchSettings
from tdf_mpi.physics.source import ECLIPTIC_POLE
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.simulation.population import wandering
from tdf_mpi.simulation.waves import Line

RUN = noise_run(30)
STAR = signal_in(RUN, 60)
SEARCH = SearchSettings(coherence=2 * 86400.0)


def explained(follower, sources, widths=None):
    """The outcomes of rows that list these sources, and how many were followed up in full."""
    widths = widths or [{}] * len(sources)
    rows = [Candidate("", source, 0, own) for source, own in zip(sources, widths, strict=True)]
    outcomes = dict(enumerate(map(follower.screen, rows)))
    leads = [OpenRow(n, rows[n], seen) for n, seen in outcomes.items() if isinstance(seen, Lead)]
    with patch.object(causes, "fit_hypotheses", wraps=causes.fit_hypotheses) as fits:
        outcomes |= follower.explain(leads, ()).rows
    return list(outcomes.values()), fits.call_count


def about(source, offsets):
    return [replace(source, f0=source.f0 + offset) for offset in offsets]


def test_a_star_is_fitted_once_and_its_rows_agree():
    rows = about(STAR.source, [-3e-6, 0.0, 2e-6, 1.16e-5, -6e-5])  # a sideband, and a far side lobe
    outcomes, fits = explained(
        Follower(RUN.adding(signal_in(RUN, 400)), RegionSettings(sky=0.0), search=SEARCH), rows
    )
    assert fits == 1 and {one.source_row for one in outcomes} == {1}
    assert {(one.verdict, one.model, one.source) for one in outcomes[:3]} == {
        ("survived", "steady", outcomes[1].source)
    }
    assert len({one.listed_two_f for one in outcomes}) == len(rows)
    assert outcomes[4].verdict == "vetoed" and outcomes[4].source.f0 == rows[4].f0
    assert outcomes[4].neighbour == outcomes[1].source


@pytest.mark.parametrize("apart", [5e-5, 3e-4, 2e-3])
@pytest.mark.parametrize("loud_snr", [60, 400])
def test_a_faint_star_beside_a_loud_one_keeps_its_own_row(apart, loud_snr):
    loud = signal_in(RUN, loud_snr)
    faint = signal_in(RUN, 25, f0=F0 + apart)
    rows = [
        *about(loud.source, [0, 2e-6, 1.2e-5, 2.3e-5, -3.5e-5]),
        *about(faint.source, [0, 2e-6]),
    ]
    outcomes, _ = explained(Follower(RUN.adding(loud, faint), search=SEARCH), rows)
    assert [one.source_row for one in outcomes[:5]] == [0] * 5
    assert [one.verdict for one in outcomes[5:]] == ["survived"] * 2
    assert outcomes[5].source_row == outcomes[6].source_row >= 5
    assert outcomes[5].source.f0 == pytest.approx(F0 + apart, abs=4 * outcomes[5].sigmas["f0"])
    assert outcomes[5].neighbour.f0 == pytest.approx(F0, abs=1e-6)


def test_a_row_that_lies_on_no_source_reports_the_strongest_in_its_region():
    faint = signal_in(RUN, 30, f0=F0 + 1e-3)
    rows = [*about(STAR.source, [3e-4, -4e-4]), faint.source]
    outcomes, fits = explained(Follower(RUN.adding(STAR, faint)), rows)
    assert [one.source.f0 for one in outcomes] == pytest.approx([F0, F0, F0 + 1e-3], abs=2e-6)
    assert fits == 2 and outcomes[2].source_row == 2


@pytest.mark.parametrize("seed", range(3))
def test_what_a_loud_wandering_star_leaves_behind_is_no_second_source(seed):
    star = wandering(np.random.default_rng(seed), RUN, signal_in(RUN, 400), 8.0)
    rows = about(star.source, np.arange(-6, 7) * 6e-6)
    outcomes, _ = explained(Follower(RUN.adding(star), search=SEARCH), rows)
    (standing,) = {one.source_row for one in outcomes}
    assert (outcomes[standing].verdict, outcomes[standing].model) == ("survived", "wandering")


def test_a_line_explains_its_rows_and_a_star_that_crosses_it_survives():
    crossed = float(np.median(Dataset(RUN).phase(STAR.source).frequency))
    line = RUN.scaled(Line(crossed, 1e-25, detectors=("H1",)), 300)
    pole = replace(STAR.source, f0=crossed, f1=0.0).toward(ECLIPTIC_POLE)
    rows = [STAR.source, *about(pole, [0, 1e-5, -2e-5, 5e-5])]
    (star, *others), fits = explained(Follower(RUN.adding(STAR, line), search=SEARCH), rows)
    assert fits == 2 and (star.verdict, star.source_row) == ("survived", 0)
    assert star.subtracted["1_model"] == "line"
    assert len({one.source_row for one in others}) == 1
    for one in others:
        assert one.verdict == "vetoed" and one.tests["doppler_off"] == "failed"
        assert one.line_frequency == pytest.approx(crossed, abs=2e-5)


@pytest.mark.parametrize("is_injection", [False, True])
def test_a_loud_star_elsewhere_is_found_once_and_named(is_injection):
    run = noise_run(60, nod=6)
    loud = signal_in(run, 150)
    rows = [crossing_of(run, loud.source, *at).source for at in [(90, 1.0), (-70, 0.9)]]
    injections = [Candidate("pulsar 3", loud.source, 0)] * is_injection
    outcomes, fits = explained(Follower(run.adding(loud), injections=injections), rows)
    (standing,) = {one.source_row for one in outcomes}
    assert fits == 1 and outcomes[standing].source.f0 == pytest.approx(F0, abs=1e-7)
    assert outcomes[standing].injection == "pulsar 3" * is_injection
    for one in outcomes:
        assert one.verdict == "vetoed" and ("pulsar 3" in one.reason) == is_injection
        assert one.neighbour_two_f == pytest.approx(150**2, rel=0.05)


def test_a_row_that_holds_a_parameter_keeps_it_and_names_the_same_source():
    aside = replace(STAR.source, alpha=STAR.source.alpha + 1e-4)
    follower = Follower(RUN.adding(STAR), search=SEARCH)
    (free, held), _ = explained(follower, [STAR.source, aside], [{}, {"sky": 0.0}])
    assert free.verdict == held.verdict == "survived" and free.source_row == held.source_row
    assert (held.source.alpha, held.source.delta) == (aside.alpha, aside.delta)
    assert free.source.alpha != aside.alpha


@pytest.mark.parametrize("name", ["f0", "f1", "sky"])
@pytest.mark.parametrize("offset", [0.0, 3e-7, 1.16e-5])
def test_a_width_of_zero_holds_its_parameter_in_every_fit(name, offset):
    listed = replace(STAR.source, f0=F0 + offset, alpha=STAR.source.alpha + 3e-4)
    follower = Follower(RUN.adding(STAR), RegionSettings(**{name: 0.0}), search=SEARCH)
    with patch.object(causes, "cause_of", wraps=causes.cause_of) as found:
        outcome = follower(Candidate("", listed, 0))
    sources = [fit.source for fit in found.call_args_list[0].args[0].every if fit.inside]
    sources += [outcome.source] * (outcome.verdict == "survived")
    for held in ("alpha", "delta") if name == "sky" else (name,):
        assert {getattr(source, held) for source in sources} == {getattr(listed, held)}
