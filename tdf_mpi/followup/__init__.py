"""The follow-up of one candidate: strategies, tests and estimates. Knows nothing of MPI."""
