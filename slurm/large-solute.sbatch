#!/usr/bin/env bash
# One large solute over many nodes. Before the time limit it saves a checkpoint and requeues itself.
#
#   sbatch large-solute.sbatch protein.prmtop protein.inpcrd [options of moz solvate]
#
# It writes protein.h5 and protein.json in the folder of submission. NAME sets another stem.
#SBATCH --job-name=moz
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=moz-%j.log
set -u

# Load the site's modules and activate the environment here, or before sbatch.
plugin=${MPI_PLUGIN:-pmi2} # pmix for Open MPI
name=${NAME:-$(basename "${1%.*}")}

warned=0 ended=0 step=
trap 'warned=1; echo "The time limit is near." >&2; [[ $step ]] && kill -USR1 "$step"' USR1
trap 'ended=1' TERM # cancelled or preempted: wait for the checkpoint, and leave the rest to Slurm

# --wait ends the ranks that outlive a crashed one, but lets all of them exit with 75.
srun --mpi="$plugin" --kill-on-bad-exit=0 --wait=15 \
    moz solvate "$@" --checkpoint "$name.checkpoint" -o "$name.h5" --json >"$name.json.new" &
step=$!
((warned)) && kill -USR1 "$step"
while kill -0 "$step" 2>/dev/null; do wait "$step"; done # each signal interrupts a wait
wait "$step"
status=$?

if ((status == 0)); then
    mv "$name.json.new" "$name.json" && rm -f "$name.checkpoint"
    exit
fi
rm -f "$name.json.new"
# 69 says that a node stopped answering. A fault that keeps coming back needs a person.
lost=$((status == 69 && ${SLURM_RESTART_COUNT:-0} < ${MOST_RESTARTS:-10}))
# Above 128, the warning came before moz had started, so there was nothing to save.
if ((!ended && (status == 75 || lost || (warned && status > 128)))); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
