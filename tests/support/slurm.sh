#!/usr/bin/env bash
# Run a command beside a single-node SLURM. Start this under `unshare --net`, so that only loopback exists.
# usage: slurm.sh STATE_FOLDER COMMAND...
set -euo pipefail
state=$1
shift
ip link set lo up
# slurmctld resolves no name while 127.0.0.1 is the only address.
ip addr add 127.0.0.2/8 dev lo
node=$(hostname -s)
mkdir -p "$state"/{bin,controller,node}
head -c 128 /dev/urandom >"$state/munge.key"
chmod 600 "$state/munge.key"

export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
JobCompType=jobcomp/filetxt
JobCompLoc=$state/finished.txt
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=usual Nodes=$node Default=YES State=UP
PartitionName=chosen Nodes=$node State=UP
PartitionName=hidden Nodes=$node State=DOWN Hidden=YES
CONF

# The plugin drops SLURM_CONF before it calls srun.
printf '#!/bin/sh\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v srun)" >"$state/bin/srun"
chmod +x "$state/bin/srun"
export PATH=$state/bin:$PATH

daemons=()
trap 'kill "${daemons[@]}"; wait' EXIT
start() {
  "$@" >"$state/$1.log" 2>&1 &
  daemons+=($!)
}
await() {
  for _ in $(seq 300); do
    eval "$1" && return
    sleep 0.1
  done
  tail "$state"/*.log >&2
  return 1
}
start munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
  --pid-file="$state/munged.pid" --seed-file="$state/munged.seed"
await '[ -S "$state/munge.socket" ]'
start slurmctld -D
start slurmd -D
await 'sinfo -h -o %t 2>/dev/null | grep -q idle'
"$@"
