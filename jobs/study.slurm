#!/bin/bash
# A Monte Carlo study. Submit it from a shell in which `python` has tdf_mpi:
#
#     sbatch jobs/study.slurm jobs/study-4d.yaml
#
# Options before the script's name override those below. See docs/guides/cluster.md.

#SBATCH --job-name=tdf_mpi-study
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=00:30:00

srun python -m tdf_mpi study "$@"
