"""Benchmarks on the project's own simulation. Run each as `python -m benchmarks.NAME`."""

from tdf_mpi.parallel.launcher import use_one_thread

use_one_thread()  # before numpy is loaded: idle threads would count as CPU time
