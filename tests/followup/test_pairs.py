"""Every pair of complications that can meet in one candidate."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from runs import F0, noise_run, signal_in

from tdf_mpi.followup.follower import Follower
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.job.followup import FollowupSettings, ModelSettings
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.simulation.population import wandering
from tdf_mpi.simulation.waves import Line

DAY = 86400.0
RUN = noise_run(20)
DATA = Dataset(RUN)
REGION = RegionSettings(1e-3, 1e-10, 0.05, asini=0, period=0, tp=0, ecc=0)
MODELS = {"glitch", "wandering", "transient"}
COMPLICATIONS = ["neighbour", "line", *sorted(MODELS), "injection", "phase", "orbit"]


def scene(pair):
    """The star, and all waves. The star is listed where it is."""
    orbit = {"asini": 0.5, "period": 9 * DAY, "ecc": 0.0, "argp": 0.0, "tp": RUN.middle_gps}
    star = signal_in(RUN, 60, **(orbit if "orbit" in pair else {}))
    waves = []
    if "neighbour" in pair:
        louder = replace(star.source, f0=F0 + 8e-4, delta=star.source.delta + 0.02)
        waves.append(RUN.scaled(replace(star, source=louder), 200))
    if "line" in pair:
        crossed = np.quantile(DATA.phase(star.source).frequency, 0.3)
        waves.append(RUN.scaled(Line(crossed, 1e-25, 2e-5, detectors=("H1",)), 400))
    if "glitch" in pair:
        jump = {"glitch_gps": RUN.middle_gps + 4 * DAY, "glitch_f0": 2e-5, "glitch_f1": 0.0}
        star = replace(star, source=replace(star.source, **jump))
    if "wandering" in pair:
        star = wandering(np.random.default_rng(3), RUN, star, 6.0)
    if "transient" in pair:
        star = replace(star, span=(RUN.middle_gps - 8 * DAY, RUN.middle_gps + 10 * DAY))
    if "phase" not in pair:
        return star, [star, *waves]
    late = replace(star.amplitude, phi0=star.amplitude.phi0 + 2)
    halves = replace(star, detectors=("H1",)), replace(star, amplitude=late, detectors=("L1",))
    return star, [*halves, *waves]


@pytest.mark.parametrize("pair", list(combinations(COMPLICATIONS, 2)), ids="+".join)
def test_the_listed_star_survives_and_each_complication_is_named(pair):
    star, waves = scene(pair)
    listed = Candidate("star", star.source.steady, 0)
    # An injection needs no leave to be a transient.
    keep = "transient" in pair and "injection" not in pair
    settings = FollowupSettings(models=ModelSettings(transient="keep" if keep else True))
    injections = [Candidate("star", star.source, 0)] * ("injection" in pair)
    outcome = Follower(RUN.adding(*waves), REGION, settings, injections=injections)(listed)

    assert (outcome.verdict, outcome.reason) == ("survived", "")
    assert outcome.model in (MODELS & set(pair) or {"steady"})
    apart = DATA.phase(outcome.source).frequency - DATA.phase(star.source).frequency
    assert np.abs(apart).mean() < 2e-5
    taken_out = [outcome.subtracted.get(f"{number}_model") for number in (1, 2, 3)]
    assert ("line" in taken_out) == ("line" in pair)
    assert outcome.injection == "star" * ("injection" in pair)
    assert outcome.detector_phases["l1"] == pytest.approx(2 * ("phase" in pair), abs=0.3)
    if "neighbour" in pair:
        assert "steady" in taken_out
        assert outcome.neighbour.f0 == pytest.approx(F0 + 8e-4, abs=1e-5)
