#!/bin/bash
# A follow-up as a job array, with a shard for each task, and its merge. The array must count from 0.
# Submit them from a shell in which `python` has tdf_mpi:
#
#     array=$(sbatch --parsable --array=0-49 jobs/array.slurm jobs/o3.yaml)
#     sbatch --dependency=afterany:$array jobs/merge.slurm jobs/o3.yaml
#
# A task that is warned of the time limit, or killed, goes back into the queue. To run some shards
# again, say how many there are in all: SHARDS=50 sbatch --array=3,7 ... See docs/guides/cluster.md.

#SBATCH --job-name=tdf_mpi
#SBATCH --array=0-49
#SBATCH --ntasks=1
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
task=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
shard=$SLURM_ARRAY_TASK_ID/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}
command=(python -m tdf_mpi "$@" --shard "$shard" --submission "$task")
srun --wait=60 "${command[@]}"
(($? == 2)) && exit 2

# The input was not refused. srun may have replaced any other status, so ask the result file.
"${command[@]}" --status
status=$?
if ((status == 3 && restarts < most_requeues)); then
    scontrol requeue "$task"
fi
exit $status
