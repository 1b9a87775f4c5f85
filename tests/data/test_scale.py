"""Data that are multiplied by any factor give the same verdict, and that factor in h0."""

import numpy as np
import pytest
from input_files import BAND, DT, NOD, OVERLAP
from sft_files import POINT, START, block, generate, indexed, write_strain

import tdf_mpi
from tdf_mpi.commands.cli import main
from tdf_mpi.data.sft.files import read_blocks

FACTORS = [1e23, 1e-10]


def followed_up(data, point):
    region = {"f0": 1e-5, "f1": 0, "sky": 0}
    return tdf_mpi.Data({"data": data, "candidates": {"region": region}}).follow_up(*point)


def assert_scaled(plain, scaled, factor):
    assert plain["verdict"] == scaled["verdict"] == "survived"
    assert scaled["two_f"] == pytest.approx(plain["two_f"], rel=1e-3)
    assert scaled["h0"] == pytest.approx(factor * plain["h0"], rel=1e-2, abs=0)


@pytest.mark.parametrize("factor", [*FACTORS, 2e-3, 1e4])  # the last two keep the usual unit
def test_sfts(tmp_path, factor):
    (file,) = indexed(generate(tmp_path / "plain", detectors="H1")).files
    rows = zip(file.gps, read_blocks([file], np.arange(len(file.gps)), file.bins), strict=True)
    blocks = (block(gps, factor * row, file.bins.start, 1800.0) for gps, row in rows)
    (tmp_path / "scaled.sft").write_bytes(b"".join(blocks))
    plain = followed_up({"sfts": str(file.path)}, POINT)
    assert_scaled(plain, followed_up({"sfts": str(tmp_path / "scaled.sft")}, POINT), factor)


@pytest.mark.parametrize("factor", FACTORS)
def test_a_tree(tmp_path, factor):
    data = {"root": str(tmp_path / "data"), "dt": DT, "nod": NOD, "overlap": OVERLAP}
    (tmp_path / "job.yaml").write_text(
        f"data: {data}\ncandidates: {{file: list.csv}}\noutput: results.h5\n"
        f"simulate: {{bands: [{BAND}], scatter: 0, candidates: [{{kind: signal}}]}}\n"
    )
    assert main(["simulate", str(tmp_path / "job.yaml")]) == 0
    point = np.loadtxt(tmp_path / "list.csv", delimiter=",", skiprows=1, usecols=range(2, 7))
    scaled = followed_up(data | {"unit": 1e-20 * factor}, point)
    assert_scaled(followed_up(data, point), scaled, factor)


@pytest.mark.parametrize("factor", FACTORS)
def test_open_strain(tmp_path, factor):
    strain = np.random.default_rng(0).normal(0, 1e-22, 64 * 20 * 1800)
    values = []
    for name, scale in (("plain", 1), ("scaled", factor)):
        write_strain(tmp_path / name, START, scale * strain, 64)
        data = tdf_mpi.Data({"data": {"strain": str(tmp_path / name), "cache": str(tmp_path)}})
        values.append(data.two_f(20 + 1e-3 * np.arange(5), 0, 1, 1, START))
    assert values[1] == pytest.approx(values[0], rel=1e-3) and values[0].min() > 0
