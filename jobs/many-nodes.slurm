#!/bin/bash
# A follow-up on many nodes that outlasts the time limit: warned a minute ahead, it stops and goes
# back into the queue. So it does if it loses a rank. Submit it from a shell in which `python` has
# tdf_mpi:
#
#     sbatch jobs/many-nodes.slurm jobs/o3.yaml
#
# Options before the script's name override those below. See docs/guides/cluster.md.

#SBATCH --job-name=tdf_mpi
#SBATCH --ntasks=512
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

most_requeues=20
restarts=${SLURM_RESTART_COUNT:-0}

# MPICH names its shared memory after the job and the step, and cannot start where a killed launch
# has left that behind. So each launch gets a step with a number of its own.
for ((step = 0; step < restarts; step++)); do
    srun --nodes=1 --ntasks=1 true
done

# With --submission, a launch after a requeue does not replace or retry for a second time.
command=(python -m tdf_mpi "$@" --submission "$SLURM_JOB_ID")
# Once a rank has ended, the others get a minute.
srun --wait=60 "${command[@]}"
(($? == 2)) && exit 2

# The input was not refused. srun may have replaced any other status, so ask the result file.
"${command[@]}" --status
status=$?
if ((status == 3 && restarts < most_requeues)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
