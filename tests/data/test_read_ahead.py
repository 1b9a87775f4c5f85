"""The next band is read on a thread, once, and within a budget."""

import threading
from collections import Counter

import numpy as np
import pytest
from launching import wait_until
from runs import noise_run

from tdf_mpi.base.errors import CandidateError
from tdf_mpi.fstat import read_ahead

RUN = noise_run(3, bands={0: 100.0, 1: 100.05})


@pytest.fixture
def reads(monkeypatch):
    """How often each thread has read. Segment 3 is damaged."""
    counts, read = Counter(), type(RUN).read

    def counted(run, segment, band):
        counts[threading.current_thread() is threading.main_thread()] += 1
        if segment.number == 3:
            raise CandidateError("damaged")
        return read(run, segment, band)

    monkeypatch.setattr(type(RUN), "read", counted)
    return counts


def test_what_was_read_ahead_is_not_read_again_and_its_fault_waits_for_its_user(reads):
    reader = read_ahead.ReadAhead(RUN)
    reader.expect(1)
    wait_until(lambda: reads[False] == 6)
    samples = reader.read(RUN.segments[0], 1)
    with pytest.raises(CandidateError, match="damaged"):
        reader.read(RUN.segments[-1], 1)
    assert reads[True] == 0
    assert np.array_equal(samples, RUN.read(RUN.segments[0], 1))


def test_the_rest_of_a_large_band_is_read_when_it_is_needed(reads, monkeypatch):
    monkeypatch.setattr(read_ahead, "BUDGET", 2 * 4 * RUN.samples)
    reader = read_ahead.ReadAhead(RUN)
    reader.expect(1)
    wait_until(lambda: reads[False] == 2)
    for segment in RUN.segments[:4]:
        reader.read(segment, 1)
    assert reads == {False: 2, True: 2}
