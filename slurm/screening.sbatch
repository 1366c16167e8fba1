#!/usr/bin/env bash
# Many small solutes as a job array: of N tasks, task i takes every Nth line of the list.
#
#   sbatch --array=0-99 screening.sbatch library.txt [options of moz batch]
#
# The list has one TOPOLOGY [COORDINATES] a line. Task i writes library-results/i.csv in the folder
# of submission, and skips its finished rows when it runs again. To repeat only some tasks, give N:
#
#   PARTS=100 sbatch --array=7,31 screening.sbatch library.txt
#
# To join the tables: awk 'NR == 1 || FNR > 1' library-results/*.csv > library.csv
#SBATCH --job-name=moz-screening
#SBATCH --array=0-15
#SBATCH --ntasks=1
#SBATCH --mem=2G
#SBATCH --time=01:00:00
#SBATCH --signal=USR2@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=moz-%A_%a.log
set -eu

# Load the site's modules and activate the environment here, or before sbatch.
list=$1
shift
task=$SLURM_ARRAY_TASK_ID parts=${PARTS:-$SLURM_ARRAY_TASK_COUNT}
if ((task >= parts)); then
    echo "There is no part $task of $parts: number the array from 0, or set PARTS." >&2
    exit 2
fi
results=$(basename "${list%.*}")-results
mkdir -p "$results"

# This task's share lies beside the list, so that relative paths keep their meaning.
share=$(dirname "$list")/.$(basename "$list").$SLURM_ARRAY_JOB_ID.$task.txt
trap 'rm -f "$share"' EXIT
awk -v task="$task" -v parts="$parts" '/^[ \t\r]*(#|$)/ { next } n++ % parts == task' \
    "$list" >"$share"
[[ -s $share ]] || exit 0

status=0
srun --mpi="${MPI_PLUGIN:-pmi2}" moz batch "$share" -o "$results/$task.csv" "$@" || status=$?
# SIGUSR2 ends the task, whose finished rows are on disk. MPICH would swallow SIGUSR1.
if ((status == 128 + $(kill -l USR2))); then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$task"
fi
exit "$status"
