import os
import pickle
import shutil

import numpy as np
import pytest
from input_files import DT, SAMPLES, START, data_settings, faults_of, noise, start_of, write_tree

from tdf_mpi.base.errors import CandidateError
from tdf_mpi.data.xdat.tree import scan_tree


def scan(root, **changes):
    return scan_tree(data_settings(root, **changes))


@pytest.mark.parametrize("dtype", ["<f4", "<f8"])
@pytest.mark.parametrize("prefix", ["xdat", "xdats", "xdatc", "xdatsc"])
def test_the_size_and_not_the_name_tells_the_type(tmp_path, prefix, dtype):
    tree = scan(write_tree(tmp_path, prefix=prefix, dtype=dtype))
    samples = tree.read(tree.segments[-1], 3200)
    assert samples.dtype == np.float32
    assert np.array_equal(samples, noise(2).astype(np.float32))


def test_a_tree_with_holes(tmp_path):
    write_tree(tmp_path, (3, 7), ("L1", "V1"), ("3200", "3204"))
    write_tree(tmp_path, (5,), ("H1",), ())
    (tmp_path / "007/V1/xdat_007_3204.bin").unlink()
    (tmp_path / "lines").mkdir()
    tree = scan(tmp_path)
    assert (tree.numbers, tree.detectors) == ((3, 7), ("L1", "V1"))
    assert tree.bands == pytest.approx({3200: 100, 3204: 100 + 58 / 512})
    assert tree.origin_gps == START
    assert [tree.read(s, 3204) is None for s in tree.segments] == [False, False, False, True]
    assert all(tree.read(tree.segments[0], band) is None for band in (1, 3202, 9999))


def test_a_selection_keeps_the_origin_of_segments_that_are_not_adjacent(tmp_path):
    write_tree(tmp_path, (1, 2, 3))
    for folder in (tmp_path / "001").iterdir():
        (folder / "starting_date").write_text(str(START - 5000))
    tree = scan(tmp_path, segments=(2, 2), detectors=("L1",))
    assert [(s.number, s.detector, s.start_gps) for s in tree.segments] == [(2, "L1", start_of(2))]
    assert tree.origin_gps == START - 5000


@pytest.mark.parametrize(
    ("endings", "changes", "bands"),
    [
        (("J03+04", "3200"), {"label": "J03+04", "fpo": 1391.3}, {0: 1391.3}),
        (("J03+04",), {"fpo": 1391.3}, {0: 1391.3}),
        (("J03+04",), {"label": "J03+04", "band": 3200, "overlap": 0.1}, {3200: 100}),
        (("0007",), {"fpo": 50}, {7: 50}),
        (("0007", "0008"), {"fpo": 50, "band": 8}, {8: 50}),
    ],
)
def test_a_single_band(tmp_path, endings, changes, bands):
    tree = scan(
        write_tree(tmp_path, endings=endings), **{"overlap": None, "edges": "nominal"} | changes
    )
    assert tree.bands == pytest.approx(bands)
    assert tree.read(tree.segments[0], *bands)[0] == np.float32(noise(1)[0])


def test_samples_are_scaled_by_the_unit_before_they_become_float32(tmp_path):
    write_tree(tmp_path, dtype="<f8")
    (1e-60 * noise(1)).tofile(tmp_path / "001/H1/xdat_001_3200.bin")
    tree = scan(tmp_path, unit=1e40)
    assert tree.read(tree.segments[0], 3200) == pytest.approx(noise(1), rel=1e-6, abs=0)


def test_the_most_cleaned_file_is_read(tmp_path):
    write_tree(write_tree(tmp_path), prefix="xdatsc", dtype="<f8")
    tree = scan(tmp_path)
    assert tree.path(tree.segments[0], 3200).name == "xdatsc_001_3200.bin"


def test_a_worker_gets_a_small_object_and_lists_no_folder(tmp_path, monkeypatch):
    write_tree(tmp_path, (1,), ("H1",))
    for band in range(3201, 4200):
        os.link(tmp_path / "001/H1/xdat_001_3200.bin", tmp_path / f"001/H1/xdat_001_{band}.bin")
    message = pickle.dumps(scan(tmp_path))
    assert len(message) < 20 * 1000
    with monkeypatch.context() as patch:
        patch.delattr(os, "listdir")
        patch.delattr(os, "scandir")
        tree = pickle.loads(message)
        assert len(tree.read(tree.segments[0], 4199)) == SAMPLES


def test_bad_samples_are_gaps_with_one_warning(tmp_path, caplog):
    write_tree(tmp_path, dtype="<f8")
    samples = noise(1)
    samples[[3, 50, 700, 900]] = np.nan, np.inf, -np.inf, 1e300
    for folder in (tmp_path / "001").iterdir():
        samples.tofile(folder / "xdat_001_3200.bin")
    tree = scan(tmp_path)
    for segment in tree.segments[:2]:
        assert np.flatnonzero(tree.read(segment, 3200) == 0).tolist() == [3, 50, 700, 900]
    assert caplog.text.count("count as gaps") == 1


@pytest.mark.parametrize("size", [None, 0, 1001, 4 * SAMPLES, 8 * SAMPLES - 1, 8 * SAMPLES + 8])
def test_a_damaged_file_fails_its_readers_and_not_the_scan(tmp_path, size):
    path = write_tree(tmp_path, prefix="xdatsc", dtype="<f8") / "001/H1/xdatsc_001_3200.bin"
    os.truncate(path, size or 0)
    tree = scan(tmp_path)
    if size is None:
        path.unlink()
    with pytest.raises(CandidateError, match=r"xdatsc_001_3200.bin (is truncated|cannot be read)"):
        tree.read(tree.segments[0], 3200)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nod": 3}, f"has {SAMPLES} float32 samples, which at this dt is nod 1;"),
        ({"dt": 2 * DT, "nod": 2}, "starts 86160 s after segment 001, which lasts 172320 s"),
        ({"segments": (5, 9)}, "its segments are 1 to 2"),
        ({"detectors": ("H1", "V1")}, "no data of V1"),
        ({"detectors": ("V1",)}, "no data of V1"),
        ({"fpo": 100}, "has several (3200, 3201)"),
        ({"fpo": 100, "label": "Vela"}, "has no files for Vela"),
    ],
)
def test_a_job_that_does_not_fit_the_tree(tmp_path, changes, message):
    assert message in faults_of(scan, write_tree(tmp_path, endings=("3200", "3201")), **changes)[0]


def test_float64_does_not_pass_for_twice_as_much_float32(tmp_path):
    write_tree(tmp_path, (1,), dtype="<f8")
    nod = 2 * SAMPLES * DT / 86164.0905
    assert data_settings(tmp_path, nod=nod).samples == 2 * SAMPLES
    assert f"{SAMPLES} float64 samples" in faults_of(scan, tmp_path, nod=nod)[0]


def test_a_root_without_usable_files(tmp_path):
    write_tree(tmp_path / "data", endings=("Vela",))
    assert "give data.label and data.fpo" in faults_of(scan, tmp_path / "data")[0]
    assert "has no files like" in faults_of(scan, tmp_path)[0]
    shutil.rmtree(tmp_path / "data")
    assert "is not a folder" in faults_of(scan, tmp_path / "data")[0]
