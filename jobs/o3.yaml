# The third observing run of LIGO and Virgo, as the all-sky search cut it: 60 segments of six
# sidereal days, in bands of 0.25 Hz. Point data.root and candidates.file at the search's own.
#   python -m tdf_mpi check jobs/o3.yaml
#   mpirun -n 512 python -m tdf_mpi jobs/o3.yaml
data:
  root: ../build/o3/data
  dt: 2
  nod: 6
  overlap: 0.1
  detectors: [H1, L1]
  segments: [1, 60]
candidates:
  file: ../inputs/o3-candidates.csv
output: ../build/o3/results.h5

# Without the real data, `python -m tdf_mpi simulate jobs/o3.yaml` fills data.root with two bands of
# the real size (250 MB) that go with the list above. It refuses a root that holds other data.
simulate:
  seed: 3
  start_gps: 1238166018
  bands: [400, 3000]        # from 100 Hz and from 685 Hz
  noise: {asd: 5e-24, spread: 0.15, duty: 0.75}
  candidates:
    - {kind: signal, count: 4, snr: [15, 10, 7, 5]}
    - {kind: noise, count: 4}
