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
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=moz-%j.log
set -u
image=$1 job=$(realpath "$2")

cancelled=0
trap 'cancelled=1' TERM # stay until the ranks have saved their checkpoint

# The image's MPICH speaks PMI-2, through variables that --cleanenv would remove.
srun --mpi=pmi2 --kill-on-bad-exit=0 --wait=15 \
    apptainer exec --bind "$(dirname "$job")" "$image" moz run "$job"
status=$?
if ((status == 75 && !cancelled)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
