"""Master, workers and teams: the only users of mpi4py."""
