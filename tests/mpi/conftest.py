"""These tests run on all ranks at once: see test-ranks in the Makefile."""

import pytest

from tdf_mpi.parallel.world import World


@pytest.fixture
def world():
    from mpi4py import MPI

    comm = MPI.COMM_WORLD.Dup()
    yield World(comm)
    assert not comm.Iprobe(), "a message was left behind"
    comm.Free()


@pytest.fixture
def folder(world, tmp_path_factory):
    """An empty folder, the same on all ranks."""
    return world.from_root(lambda: tmp_path_factory.mktemp("shared"))
