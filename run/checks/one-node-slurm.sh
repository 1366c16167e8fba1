# shellcheck shell=bash
# Sourced by run/checks/slurm: a private one-node Slurm on loopback, with no systemd and no files
# outside its own folder.

daemons=()

# await SECONDS COMMAND...: repeat the command until it succeeds.
await() {
    local deadline=$((SECONDS + $1))
    shift
    until "$@"; do
        if ((SECONDS > deadline)); then
            echo "Gave up waiting for: $*" >&2
            return 1
        fi
        sleep 0.1
    done
}

node_is_idle() { [[ $(sinfo -h -o %t 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue -h) ]]; }

# start_slurm FOLDER
start_slurm() {
    local home=$1 port=${SLURM_TEST_PORT:-16817}
    mkdir -p "$home/state" "$home/spool"
    export SLURM_CONF=$home/slurm.conf
    cat >"$SLURM_CONF" <<CONF
ClusterName=moz
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$port
SlurmdPort=$((port + 1))
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
JobCompType=jobcomp/filetxt
JobCompLoc=$home/completed
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
CONF
    (umask 077 && head -c 128 /dev/urandom >"$home/munge.key")
    munged --foreground --key-file="$home/munge.key" --socket="$home/munge.socket" \
        --pid-file="$home/munged.pid" --seed-file="$home/munged.seed" 2>"$home/munged.log" &
    daemons+=($!)
    await 20 test -S "$home/munge.socket"
    slurmctld -D >"$home/slurmctld.log" 2>&1 &
    daemons+=($!)
    slurmd -D -N localhost >"$home/slurmd.log" 2>&1 &
    daemons+=($!)
    await 60 node_is_idle
}

stop_slurm() {
    if ((${#daemons[@]} == 3)); then
        scancel --partition=main && await 60 queue_is_empty
    fi
    ((${#daemons[@]})) && kill "${daemons[@]}" && wait "${daemons[@]}"
    daemons=()
}
