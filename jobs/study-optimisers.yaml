# The optimisers' cost and loss of SNR, in one segment and in two joined.
#   mpirun -n 3 python -m tdf_mpi study jobs/study-optimisers.yaml
study: optimisers
snr: [8, 12, 16, 20]
runs: 150
contenders:                 # all to the default precision, and with first steps that suit each
  simplex:
    optimiser: simplex
    simplex: {initial: 0.6}
  MADS:
    optimiser: mads
    mads: {initial: 1, shrink: 0.25}
  invMADS:
    optimiser: invmads
    invmads: {initial: 0.25, increase: 0.5, maximal: 3}
  invMADS in one pass:      # as published: the first mesh is the smallest
    optimiser: invmads
    invmads: {initial: 0.01, increase: 0.3, maximal: 3}
output: ../build/studies/optimisers.h5
