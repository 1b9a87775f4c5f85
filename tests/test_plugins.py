"""Vetoes and models from other modules. The examples are those of the manual's guide."""

import doctest
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from finished_jobs import CHECKOUT, demo
from launching import REAL, launch
from scipy.special import jv

import tdf_mpi
from tdf_mpi.commands.cli import main
from tdf_mpi.job.plugins import PluginSettings
from tdf_mpi.report.stored_job import stored_job
from tdf_mpi.results.reader import read_results

PAGE = CHECKOUT / "docs/guides/extending.md"
DAY = 86400
STAR = {"f0": 190.09, "f1": 0, "alpha": 2.0, "delta": 0.3, "ref_gps": 1239544642}
NARROW = {"f0": 1e-6, "f1": 1e-13, "sky": 1e-3}
OTHERS = """
import pathlib, tdf_mpi
pathlib.Path("imported").touch()

def picky(suspect):
    two_f = suspect.track.coherent
    if two_f < 1000:
        return 1 / 0
    return tdf_mpi.Finding({"loudness": two_f}, "<b>too loud</b>" * (two_f > 3000))
"""


@pytest.fixture
def folder(tmp_path_factory, tmp_path, monkeypatch):
    """A working directory with the guide's modules and job, and the demo's data."""
    original, text = demo(tmp_path_factory), PAGE.read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name, code in re.findall(r"Save this as `(\S+)`:\n\n```python\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(code)
    Path("job.yaml").write_text(re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1])
    Path("jobs").symlink_to(original / "jobs")
    Path("build/demo").mkdir(parents=True)
    Path("build/demo/data").symlink_to(original / "build/demo/data")
    header, *rows = (original / "build/demo/candidates.csv").read_text().splitlines(True)
    signals = [row for row in rows if "signal" in row]
    Path("build/demo/candidates.csv").write_text("".join([header, *signals]))
    yield tmp_path
    for name in ("our_vetoes", "our_models", "others"):
        sys.modules.pop(name, None)


def with_sidebands(data, period, amplitudes):
    """The data and a star with an envelope, whose Fourier series has these real `amplitudes`."""
    for n, size in amplitudes.items():
        sideband = STAR | {"f0": STAR["f0"] + n / period, "h0": 6e-25 * abs(size)}
        data = data.with_signal(**sideband, cosi=0.3, phi0=np.pi * (size < 0))
    return data


def test_the_guides_examples_run_as_written(folder):
    result = doctest.testfile(str(PAGE), False, optionflags=doctest.ELLIPSIS, encoding="utf-8")
    assert result.failed == 0 and result.attempted > 10


def test_the_guides_veto_rejects_what_is_there_only_by_day(folder):
    data = tdf_mpi.Data("job.yaml")
    noon = STAR["ref_gps"] // DAY * DAY + 19 * 3600
    for n, size in {-1: 0.5, 0: 1, 1: 0.5}.items():  # 1 + cos(2π t / day)
        sideband = STAR | {"f0": STAR["f0"] + n / DAY, "ref_gps": noon}
        data = data.with_signal(**sideband, h0=3e-25 * size, cosi=1)
    row = data.follow_up(**STAR, region=NARROW)
    assert (row["verdict"], row["test_plugin"]) == ("vetoed", "failed")
    assert json.loads(row["plugins"])["at_night"]["state"] == "failed"


def test_the_guides_model_regains_the_power_that_a_steady_fit_loses(folder):
    data = tdf_mpi.Data("job.yaml")
    whole = with_sidebands(data, 4 * DAY, {0: 1}).two_f(**STAR)
    wobbling = with_sidebands(data, 4 * DAY, {n: jv(n, 1) for n in range(-3, 4)})
    row = wobbling.follow_up(**STAR, region=NARROW)
    assert (row["verdict"], row["model"]) == ("survived", "plugin")
    assert row["two_f"] == pytest.approx(whole, rel=0.05)
    assert row["penalised_steady"] == pytest.approx(jv(0, 1) ** 2 * whole, rel=0.1)
    assert abs(row["h0"] - 6e-25) < 4 * row["sigma_h0"]
    assert '"model":["plugin"]' in row.html()
    with pytest.raises(tdf_mpi.CandidateError, match="plug-in's"):
        row.posterior()


def test_a_model_of_the_amplitude_is_fitted_and_taken_out_of_the_data(folder):
    def beating(case, fits):
        steady = max((fit for fit in fits if fit.model == "steady"), key=lambda fit: fit.two_f)
        seconds = steady.track.phase.tau + steady.source.ref_gps - STAR["ref_gps"]
        return [steady.modulated(1 + np.cos(2 * np.pi * seconds / (8 * DAY)), 1)]

    quiet = tdf_mpi.Data("jobs/demo.yaml")
    whole = with_sidebands(quiet, 8 * DAY, {0: 1}).two_f(**STAR)
    data = with_sidebands(quiet, 8 * DAY, {-1: 0.5, 0: 1, 1: 0.5})
    row = data.follow_up(**STAR, region=NARROW, models=[beating])
    assert (row["verdict"], row["model"]) == ("survived", "plugin")
    assert row["two_f"] == pytest.approx(1.5 * whole, rel=0.1)  # the mean of (1 + cos)²
    assert abs(row["h0"] - 6e-25) < 4 * row["sigma_h0"]

    # The row of a faint star beside it meets no sidebands, once that has been taken out.
    faint = STAR | {"f0": STAR["f0"] + 2e-4}
    data = data.with_signal(**faint, h0=8e-26, cosi=1)
    row = data.follow_up(**faint, region=NARROW | {"f0": 4e-4}, models=[beating])
    assert (row["verdict"], row["model"]) == ("survived", "steady")
    assert (row["subtracted1_model"], row["subtracted2_model"]) == ("plugin", "")
    alone = quiet.with_signal(**faint, h0=8e-26, cosi=1).two_f(**faint)
    assert row["two_f"] == pytest.approx(alone, rel=0.15)


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"vetoes": [lambda suspect: True]}, "must return a Finding"),
        ({"vetoes": [lambda suspect: sys.exit(3)]}, "SystemExit"),
        ({"vetoes": [lambda suspect: tdf_mpi.Finding({"x": "high"})]}, "TypeError"),
        ({"vetoes": [lambda suspect: tdf_mpi.Finding({"x" * 600: 1})]}, "store fewer"),
        ({"models": [lambda case, fits: fits]}, "Fit.modulated"),
        ({"models": [lambda case, fits: [fits[0].modulated([1, 2], 1)]]}, "for each block"),
    ],
)
def test_a_faulty_plug_in_is_named(folder, keys, words):
    data = tdf_mpi.Data("jobs/demo.yaml").with_signal(**STAR, h0=2e-25, cosi=1)
    with pytest.raises(tdf_mpi.CandidateError, match=f"^plug-in <lambda>: .*{words}"):
        data.follow_up(**STAR, region=dict.fromkeys(NARROW, 0), **keys)


@pytest.mark.parametrize(
    "name, words",
    [
        ("our_vetos:at_night", "No module named 'our_vetos'"),
        ("our_vetoes:at_nihgt", "has no such function"),
        ("our_vetoes.py:at_night", "write module:function"),
        ("our_models:wobble", "two are called wobble"),
    ],
)
def test_check_finds_a_wrong_name(folder, capsys, caplog, name, words):
    job = Path("job.yaml")
    job.write_text(job.read_text().replace("our_vetoes:at_night", name))
    assert main(["check", "job.yaml"]) == 2
    assert words in capsys.readouterr().err + caplog.text


def test_a_job_runs_them_under_mpi_and_its_file_never_does(folder, capsys, caplog):
    job = Path("job.yaml")
    job.write_text(job.read_text().replace(":at_night", ":at_night, others:picky"))
    Path("others.py").write_text(OTHERS)
    Path("elsewhere").mkdir()  # so that the modules are found by the job's path alone
    done = launch(3, "../job.yaml", program=REAL, cwd="elsewhere")
    assert done.returncode == 1 and Path("elsewhere/imported").exists(), done.stderr

    rows = tdf_mpi.read_results("results.h5")
    assert list(rows["verdict"]) == ["vetoed", "survived", "failed"]
    assert list(rows["test_plugin"]) == ["failed", "passed", ""]
    assert rows["reason"][0] == "plug-in picky: <b>too loud</b>"
    assert rows["reason"][2].startswith("plug-in picky: ZeroDivisionError in others.py, line 8")
    states = {name: one["state"] for name, one in json.loads(rows["plugins"][0]).items()}
    assert states == {"wobble": "lost", "at_night": "passed", "picky": "failed"}
    for command in ("show", "report", "posterior"):
        assert main([command, "results.h5"]) in (0, 1)
    assert stored_job(read_results("results.h5")).followup.plugins == PluginSettings()
    assert not Path("imported").exists() and not {"others", "our_vetoes"} & sys.modules.keys()

    Path("others.py").write_text(OTHERS.replace("3000", "9000"))
    assert main(["check", "job.yaml"]) == 2
    assert "plug-ins' modules has changed" in capsys.readouterr().err + caplog.text
    for module in Path().glob("*.py"):
        module.unlink()
    assert (
        main(["report", "results.h5"]) == 0 and "plug-in test" in Path("results.html").read_text()
    )
