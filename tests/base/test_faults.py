import pytest
from input_files import faults_of

from tdf_mpi.base.errors import MAX_ALIKE, Faults, InputError


def test_a_flood_of_one_fault_does_not_hide_another():
    faults = Faults()
    for line in range(100):
        with faults:
            raise InputError(f"list.csv, line {line}: f0 is '{'x' * line}'")
    faults.add("data.root: missing", "data.root: missing")
    shown = faults_of(faults.check)
    assert len(shown) == MAX_ALIKE + 1
    assert shown[-2].endswith(f"(and {100 - MAX_ALIKE} more like it)")
    assert shown[-1] == "data.root: missing"


def test_the_programs_own_errors_pass_through():
    with pytest.raises(KeyError), Faults():
        raise KeyError
