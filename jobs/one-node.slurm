#!/bin/bash
# A follow-up on one node. Submit it from a shell in which `python` has tdf_mpi:
#
#     sbatch jobs/one-node.slurm jobs/o3.yaml
#
# Options before the script's name override those below. A minute ahead of the time limit the job
# stops with status 3, and the same sbatch command continues it. See docs/guides/cluster.md.

#SBATCH --job-name=tdf_mpi
#SBATCH --nodes=1
#SBATCH --ntasks=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@60

command=(python -m tdf_mpi "$@" --submission "$SLURM_JOB_ID")
# Once a rank has ended, the others get a minute.
srun --wait=60 "${command[@]}"
(($? == 2)) && exit 2

# The input was not refused. srun may have replaced any other status, so ask the result file.
"${command[@]}" --status
