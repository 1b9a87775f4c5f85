"""Starting MPI for a command, and ending all ranks with its status."""

import os
import sys
import time
import traceback
from collections.abc import Callable
from typing import Any

from ..base.errors import InputError
from ..base.exit_status import Status
from . import launcher
from .stop import Stop
from .world import LAST_WORDS, Refused, World


def run_together(command: Callable[[World], int]) -> int:
    """Start MPI and run a command on all ranks, for its exit status.

    Meanwhile signals ask for a stop, and an error on one rank ends them all.
    """
    launcher.keep_freed_memory()
    stop = Stop()
    # Twice, because a signal may come while MPI starts, and MPI may install handlers of its own.
    with stop.on_signals():
        world = World(_communicator(), stop)
        with stop.on_signals():
            try:
                status = command(world)
            except Refused as error:
                report_refusal(error)
                status = Status.REFUSED
            except BaseException as error:
                if world.size == 1:
                    raise
                report_crash(error, f"rank {world.comm.rank} on {os.uname().nodename}: ")
                world.abort(Status.CRASHED)
    if world.lost:
        world.abort(status)
    if world.is_root and world.size > 1:
        launcher.end_within(stop.grace - 1)
    return status


def report_refusal(error: InputError) -> None:
    """Print each fault of the input on a line of its own."""
    for fault in error.faults:
        print(f"error: {fault}", file=sys.stderr, flush=True)


def report_crash(error: BaseException, prefix: str = "") -> None:
    """Print a fault of the system or the input in a line, and one of the program in full."""
    plain = isinstance(error, OSError | InputError)
    text = f"{error}\n" if plain else "".join(traceback.format_exception(error))
    print(f"error: {prefix}{text}", end="", file=sys.stderr, flush=True)


def _communicator() -> Any:
    """MPI's world, after a check that it is the launcher's. One process can do without MPI."""
    if launcher.is_typed_in_a_step():  # MPI would wait for the step's other tasks
        return None
    launched, rank = launcher.size_and_rank()
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if launched == 1:
            return None
        fault = (
            f"{launched} ranks were started, but mpi4py finds no MPI library "
            f"({str(error).splitlines()[0]}); load your MPI's module, or name its libmpi in "
            "MPI4PY_LIBMPI"
        )
    else:
        # MPICH without PMIx would abort under Open MPI's launcher, with no word of the cause.
        library = MPI.Get_library_version().lower()
        foreign = library.startswith("mpich") and "pmix" not in library
        if not (foreign and "OMPI_COMM_WORLD_SIZE" in os.environ):
            if not MPI.Is_initialized():
                MPI.Init_thread(MPI.THREAD_FUNNELED)
            if MPI.COMM_WORLD.size > 1 or launched == 1:
                return MPI.COMM_WORLD
        elif launched == 1:
            return None
        fault = (
            f"the launcher started {launched} copies that each think they are alone: it does not "
            f"belong to the MPI that mpi4py loaded ({MPI.get_vendor()[0]}); use that MPI's mpirun, "
            "give srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI), or name the launcher's libmpi "
            "in MPI4PY_LIBMPI"
        )
    if rank == 0:
        raise InputError(fault)
    # A launcher may kill all copies when the first one exits: let the one that speaks be first.
    time.sleep(10 * LAST_WORDS)
    raise InputError()
