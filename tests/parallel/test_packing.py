import numpy as np

from tdf_mpi.parallel.packing import pack, unpack


def test_arrays_come_back_whole_aligned_and_writable():
    table = np.arange(24.0).reshape(4, 6)
    records = np.array([(1, b"abc")], [("x", "f4"), ("name", "S3")])
    arrays = [np.ones(3, bool), table, records, table.T, table[::2, 1:], np.empty((0, 5), "c8")]
    first, second = pack("odd"), pack({"arrays": arrays})
    joined = np.concatenate([first, second])
    assert unpack(joined[: len(first)]) == "odd"
    found = unpack(joined[len(first) :])["arrays"]
    for back, array in zip(found, arrays, strict=True):
        np.testing.assert_array_equal(back, array, strict=True)
        assert back.flags.aligned and back.flags.writeable
    assert np.shares_memory(found[1], joined)
