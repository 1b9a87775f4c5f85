# Data and the sidereal side peaks, cuts through the peak, and the path of invMADS.
#   python -m tdf_mpi study jobs/study-illustrations.yaml
study: illustrations
snr: 20
runs: 1
precision: 0.4              # no smaller than the first mesh: one pass, as published
invmads: {initial: 0.4, increase: 0.4, maximal: 2.1}
output: ../build/studies/illustrations.h5
