"""Epochs that a list states in its comments, or under another title than ref_gps."""

import pytest
from input_files import HEADER, ROW, faults_of, load, omega, start_of, write_coin

GPS, MJD = 1239500000, "58590.0654072222"  # one moment
TABLE = "# F0 F1 Alpha Delta twoF\n100.01 -1e-10 1.5 0.5 99\n"
PLAIN = "{} {} 0.5 1.5\n".format(*omega(100.01, -1e-10))


def column(title, *values):
    return f"f0,f1,alpha,delta,{title}\n" + "".join(f"100.01,0,1,1,{v}\n" for v in values)


def epochs(folder, text, file="list.csv", keys=""):
    (folder / "list.csv").write_text(text)
    return load(folder, file, "band: 3200", keys).candidates.table["ref_gps"].tolist()


STATING = [
    f"# parameters:\n# {{\n#   'minStartTime': 1238166018,\n#   'tref': {GPS},\n# }}\n{TABLE}",
    f"#   'tref': np.float64({GPS}.0)\n{TABLE}",
    f"# tref = 1.2395e9\n{TABLE}",
    f"%% cmdline: search --refTime {GPS} --internalRefTime=1238166018\n{TABLE}",
    f"%% argv[8]: '--refTime={MJD}MJD'\n{TABLE}%DONE\n",
    f"%% cmdline: search --refTimeMJD={MJD}\n{TABLE}",
    f'%% search --injectionSources="{{refTime=1238166018}}" --refTime={GPS}GPS\n{TABLE}',
    f"%% GPS starttime = 1238166018\n%% Pulsar-params refTime = {GPS}\n"
    f"%% Spin-range at refTime: fkdot = [ 100:101, 0:0 ]\n{TABLE}",
    f"Outliers, reference time (GPS): {GPS}\n{TABLE}",
    f"# start epoch: 1238166018\n# epoch: J2000\n{TABLE}# The epoch is GPS {GPS}.\n",
    f"# epoch: {GPS}\n{PLAIN}",
    column("epoch", GPS),
    column("GPS", GPS),
    column("PEPOCH", MJD),
    f"# tref: {GPS}\n" + column("Reference time [s]", GPS),
]


@pytest.mark.parametrize("text", STATING)
def test_a_stated_epoch_is_used_and_the_job_may_not_contradict_it(tmp_path, text):
    assert epochs(tmp_path, text) == pytest.approx([GPS], rel=0, abs=1e-3)
    (fault,) = faults_of(epochs, tmp_path, text, keys="ref_segment: 2")
    assert all(words in fault for words in (str(GPS), str(start_of(2)), "remove ref_segment"))


def test_a_job_that_agrees_is_accepted(tmp_path):
    text = f"# tref: {start_of(2)}\n{TABLE}"
    assert epochs(tmp_path, text, keys="ref_segment: 2") == [start_of(2)]


def test_ref_segment_may_be_meant_for_another_list(tmp_path):
    (tmp_path / "plain").write_text(PLAIN)
    found = epochs(tmp_path, STATING[0], "[list.csv, plain]", "ref_segment: 2")
    assert found == [GPS, start_of(2)]


def test_ref_gps_and_a_coin_file_hold_whatever_the_job_says(tmp_path):
    write_coin(tmp_path / "coin.h5", {"0000": [(5, 100.01, 0, 1, 1, 8)]}, refr=1)
    text = f"# epoch: {GPS}\n" + column("tref,epoch", f"{GPS},50000")
    found = epochs(tmp_path, text, "[list.csv, coin.h5]", "ref_segment: 2")
    assert found == [GPS, start_of(1)]


@pytest.mark.parametrize(
    ("text", "other"),
    [
        (f"# tref: {GPS}\n{TABLE}# tref: 1240000000\n", "1240000000"),
        (f"# tref: {GPS}\n" + column("epoch", GPS, 1240000000), "1240000000"),
        (f"# tref: {GPS}\n{HEADER}{ROW}", str(start_of(1))),
    ],
)
def test_a_list_that_contradicts_itself_is_refused_with_both_values(tmp_path, text, other):
    (fault,) = faults_of(epochs, tmp_path, text)
    assert str(GPS) in fault and other in fault


def test_a_column_of_epochs_needs_one_in_every_row(tmp_path):
    (fault,) = faults_of(epochs, tmp_path, column("epoch", GPS, 2019))
    assert "line 3: its epoch 2019 is neither" in fault


@pytest.mark.parametrize(
    "text", [column("epoch", 2000), column("t0", GPS), f"# epoch: 2019-04-17\n{TABLE}"]
)
def test_what_may_be_no_epoch_is_passed_over_aloud(tmp_path, caplog, text):
    assert epochs(tmp_path, text, keys="ref_segment: 2") == [start_of(2)]
    assert "is not used" in caplog.text or "is not taken for the epoch" in caplog.text
