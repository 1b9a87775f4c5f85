# A star's signal in six segments and in the first two joined: 2F, bias, errors and growth.
#   mpirun -n 3 python -m tdf_mpi study jobs/study-4d.yaml
study: four_dimensions
snr: [8, 10, 12, 14, 16, 18, 20]
runs: 250
segments: 6
nod: 6
detectors: [H1]
signal: {f0: 100, f1: -1e-9, alpha: 2.0, delta: 0.9, cosi: 0.5, psi: 0.3, phi0: 1.0}
output: ../build/studies/4d.h5
