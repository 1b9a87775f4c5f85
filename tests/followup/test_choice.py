"""The choice among fits, on made-up fits."""

import pytest

from tdf_mpi.followup.hypotheses.fit import Fit, best_steady, choose

MODELS = {"glitch": "glitch", "wandering": "wandering", "transient": "transient", "line": ""}


def fit(hypothesis, two_f, threshold=140, lag=0.0):
    inside, tolerance = hypothesis not in ("line", "neighbour"), 0.02 * (hypothesis != "steady")
    made = Fit(
        hypothesis,
        None,
        two_f,
        threshold,
        None,
        MODELS.get(hypothesis, "steady"),
        tolerance,
        inside,
    )
    vars(made)["lag"] = lag
    return made


@pytest.mark.parametrize(
    ("fits", "winner"),
    [
        ([fit("steady", 500), fit("glitch", 560, 210)], "steady"),  # it gains less than it pays
        ([fit("steady", 500), fit("glitch", 600, 210)], "glitch"),
        ([fit("steady", 1e5), fit("glitch", 1.01e5, 210)], "steady"),  # within the model's error
        ([fit("glitch", 700, 210), fit("wandering", 900, 450)], "glitch"),
        ([fit("steady", 600), fit("neighbour", 2e4, 170), fit("line", 3e3, 2e3)], "neighbour"),
        ([fit("steady", 600), fit("glitch", 5e3, 210, lag=4e3)], "steady"),  # that one is poor
        ([fit("steady", 600, lag=500), fit("glitch", 5e3, 210, lag=4e3)], "glitch"),  # both are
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
