#!/bin/bash
# A follow-up on many nodes that outlasts the time limit: warned a minute ahead, it stops and goes
# back into the queue. Submit it from a shell in which `python` has tdf_mpi:
#
#     sbatch jobs/many-nodes.slurm jobs/o3.yaml
#
# Options before the script's name override those below. See docs/clusters.md.

#SBATCH --job-name=tdf_mpi
#SBATCH --ntasks=512
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

most_requeues=20
restarts=${SLURM_RESTART_COUNT:-0}

# Options are for the first launch only: a second --replace would discard the first launch's work.
arguments=()
for argument; do
    [[ $argument == --* && $restarts -gt 0 ]] || arguments+=("$argument")
done

srun python -m tdf_mpi "${arguments[@]}"
status=$?

if ((status == 3 && restarts < most_requeues)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
