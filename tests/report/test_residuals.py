"""The phase residuals show what the star did, and the tables say so."""

from dataclasses import replace

import numpy as np
from finished_jobs import demo, made_up, outcome
from runs import noise_run, signal_in

from tdf_mpi.commands.show import show
from tdf_mpi.followup.timing.tracking import tracked_star
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.report.track_plots import residuals
from tdf_mpi.simulation.population import wandering

RUN = noise_run(20)
STAR = signal_in(RUN, 80)


def measured(track):
    curves = residuals(track)
    return RUN.start_gps + 86400 * np.array(curves["days"]), np.array(curves["measured"])


def test_they_rise_in_a_straight_line_after_a_glitch():
    source = replace(STAR.source, glitch_gps=RUN.middle_gps, glitch_f0=3e-6, glitch_f1=0.0)
    track = Track.along(Dataset(RUN.adding(replace(STAR, source=source))), source)
    gps, cycles = measured(track)
    assert np.std(cycles - 3e-6 * np.maximum(gps - RUN.middle_gps, 0)) < 0.05
    assert cycles[-1] > 4


def test_they_follow_a_wandering_phase_through_its_whole_turns():
    star = wandering(np.random.default_rng(0), RUN, STAR, 3.0)
    track = Track.along(Dataset(RUN.adding(star)), star.source)
    gps, cycles = measured(tracked_star(track)[0].track)
    assert np.std(cycles - star.wander.cycles(gps)) < 0.1
    assert np.ptp(cycles) > 1.5


def test_the_table_of_causes_names_the_demos_glitch(tmp_path_factory, capsys):
    path = demo(tmp_path_factory) / "build/demo/results.h5"
    capsys.readouterr()  # the job's own table, if it has only just run
    show(path)
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "a glitch of" in line)
    assert line.split()[1] == "glitch-1"


def test_it_says_for_how_long_a_wandering_star_is_coherent(tmp_path, capsys):
    found = outcome("survived", 500, model="wandering", coherence=3 * 86400.0)
    show(made_up(tmp_path / "results.h5", "a", [found]))
    assert capsys.readouterr().out.endswith("wandering, and coherent for 3 days\n")
