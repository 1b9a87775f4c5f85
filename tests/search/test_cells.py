"""The region that a search's coherence time implies."""

from dataclasses import replace

import numpy as np
import pytest
from runs import noise_run, signal_in

from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.semicoherent import SemiCoherent
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.job.search import SearchSettings
from tdf_mpi.physics.source import OBLIQUITY
from tdf_mpi.search.boxes import contains
from tdf_mpi.search.region import Region
from tdf_mpi.search.trials import Trials
from tdf_mpi.simulation.population import within_cells

DAY = 86400.0
RUN = noise_run(60)
STAR = signal_in(RUN, 300)
SEARCH = SearchSettings(coherence=2 * DAY)


def around(search=SEARCH, source=STAR.source, **widths):
    return Region.around(source, RegionSettings(**widths), RUN, search)


def test_a_cell_in_frequency_alone_is_the_closed_formulas():
    region = around(f1=0, sky=0, f2=0)
    assert region.widths["f0"] == pytest.approx(3 * 3**0.5 / (np.pi * 2 * DAY), rel=0.03)
    assert region.widths["f1"] == region.sky == 0


def test_the_metric_predicts_what_the_search_loses():
    data, random = Dataset(RUN.adding(STAR)), np.random.default_rng(0)
    region = around(f2=0)
    track = Track.along(data, STAR.source)
    whole = SemiCoherent.of(track, 2 * DAY).excess[0]
    for _ in range(10):
        template = within_cells(random, region, {}, replace(SEARCH, cells=0.4), RUN)
        (cells,) = region.cells.distance((template.point - STAR.source.point)[None])
        lost = 1 - SemiCoherent.of(track.moved(template), 2 * DAY).excess[0] / whole
        assert lost == pytest.approx(cells**2, rel=0.35, abs=0.005)


@pytest.mark.parametrize("place", [{}, {"alpha": np.pi / 2, "delta": OBLIQUITY}, {"delta": 1.57}])
@pytest.mark.parametrize("days", [0.25, 2, 40])
def test_the_box_holds_the_cells(place, days):
    search, random = SearchSettings(days * DAY), np.random.default_rng(0)
    region = around(search, replace(STAR.source, **place), f2=0)
    points = np.array([within_cells(random, region, {}, search, RUN).point for _ in range(100)])
    inside = region.cells.distance(points - region.listed.point) < 2.8
    assert inside.sum() > 30 and contains(region, points[inside]).all()


def test_more_cells_are_a_wider_region_with_a_higher_threshold():
    few, many = around(), around(replace(SEARCH, cells=12))
    assert many.widths["f1"] > 3 * few.widths["f1"]
    metric = Track.along(Dataset(RUN), many.centre).metric
    levels = [Trials.of(metric, one).threshold(1e-6) for one in (few, many, around(None))]
    assert levels[0] + 8 < levels[1] < levels[2] - 8


def test_a_given_width_makes_it_a_box_and_a_short_coherence_time_is_swept():
    assert not around().needs_sweep(2048) and around(sky=0).cells
    assert around(f0=1e-4).cells is None and around(f0=1e-4).needs_sweep(2048)
    assert around(SearchSettings(1800)).needs_sweep(2048)
