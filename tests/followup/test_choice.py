"""The choice among fits, on made-up fits."""

from types import SimpleNamespace

import pytest

from tdf_mpi.followup.hypotheses.fit import Fit, best_steady, choose
from tdf_mpi.job.followup import FollowupSettings, ModelSettings

MODELS = {"glitch": "glitch", "wandering": "wandering", "transient": "transient", "line": ""}


def fit(hypothesis, two_f, threshold=140, grows=True, transient=True):
    case = SimpleNamespace(settings=FollowupSettings(models=ModelSettings(transient=transient)))
    model = MODELS.get(hypothesis, "steady")
    inside = hypothesis not in ("line", "neighbour")
    made = Fit(case, hypothesis, None, two_f, threshold, None, model, inside)
    vars(made)["is_lasting_star"] = grows and model not in ("", "transient")
    return made


def kept(*arguments):
    return fit(*arguments, transient="keep")


@pytest.mark.parametrize(
    ("fits", "winner"),
    [
        ([fit("steady", 500), fit("glitch", 560, 210)], "steady"),  # it gains less than it pays
        ([fit("steady", 500), fit("glitch", 600, 210)], "glitch"),
        ([fit("glitch", 700, 210), fit("wandering", 900, 450)], "glitch"),
        ([fit("steady", 600), fit("neighbour", 2e4, 170), fit("line", 3e3, 2e3)], "neighbour"),
        ([fit("steady", 600), fit("line", 3e3, 2e3)], "line"),
        ([fit("steady", 600), fit("glitch", 5e3, 210, grows=False)], "steady"),
        ([fit("steady", 600, grows=False), fit("glitch", 5e3, 210, grows=False)], "glitch"),
        ([fit("steady", 600), fit("transient", 700, 170)], "steady"),
        ([fit("steady", 600, grows=False), fit("transient", 700, 170)], "transient"),
        ([kept("steady", 600), kept("transient", 700, 170)], "transient"),
        ([fit("steady", 20), fit("wandering", 440, 450), fit("neighbour", 160, 170)], "steady"),
    ],
)
def test_the_highest_2f_less_its_penalty_wins_in_any_order(fits, winner):
    assert choose(fits).hypothesis == choose(fits[::-1]).hypothesis == winner


def test_other_hypotheses_start_from_the_regions_own_steady_fit():
    fits = [
        fit("steady", 90),
        fit("free_phases", 400, 160),
        fit("neighbour", 9e3),
        fit("glitch", 900),
    ]
    assert best_steady(fits) is fits[1]
