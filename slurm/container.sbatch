#!/usr/bin/env bash
# A job file in an Apptainer image. The host's srun starts one container for each rank.
#
#   sbatch container.sbatch moz.sif job.toml
#
# Name a checkpoint in the job file: the job then requeues itself before its time limit.
#SBATCH --job-name=moz-container
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=moz-%j.log
set -u
image=$1 job=$(realpath "$2")

# Only this script gets the warning, and it tells the ranks through a file. A signal to the ranks
# can also kill squashfuse, through which unprivileged Apptainer reads the image.
export MOZ_STOP_FILE=$PWD/moz-$SLURM_JOB_ID.stop
rm -f "$MOZ_STOP_FILE"
trap 'echo "The time limit is near." >&2; touch "$MOZ_STOP_FILE"' USR1
cancelled=0
trap 'cancelled=1' TERM # stay until the ranks have ended, and leave the rest to Slurm

# The image's MPICH speaks PMI-2, through variables that --cleanenv would remove.
srun --mpi=pmi2 --kill-on-bad-exit=0 --wait=15 \
    apptainer exec --bind "$PWD" --bind "$(dirname "$job")" "$image" moz run "$job" &
step=$!
while kill -0 "$step" 2>/dev/null; do wait "$step"; done # each signal interrupts a wait
wait "$step"
status=$?

rm -f "$MOZ_STOP_FILE"
# 69 says that a node stopped answering. A fault that keeps coming back needs a person.
lost=$((status == 69 && ${SLURM_RESTART_COUNT:-0} < ${MOST_RESTARTS:-10}))
if (((status == 75 || lost) && !cancelled)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
