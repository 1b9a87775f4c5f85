# A chirp in white noise: 2F, bias and errors in one segment and in two joined.
#   mpirun -n 3 python -m tdf_mpi study jobs/study-2d.yaml
study: two_dimensions
snr: [3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20]
runs: 250
samples: 1024
minimal_match: 0.98
offset: 3
output: ../build/studies/2d.h5
