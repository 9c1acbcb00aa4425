#!/usr/bin/env bash
# Run Python as an ordinary user of a one-node HTCondor pool, which has only loopback and ends with it.
# usage: condor.sh FOLDER PYTHON ARGUMENTS...    where condor_install.sh has filled FOLDER
set -euo pipefail
if [ $$ != 1 ]; then
  exec unshare --net --uts --mount --pid --fork --kill-child bash "$0" "$@"
fi
root=$1 python=$(realpath --no-symlinks "$2")
shift 2
umask 022
ip link set lo up
# Each daemon would try for a minute to resolve any other name.
hostname localhost
echo "127.0.0.1 localhost" >"$root/etc/hosts"
mount -t proc proc "$root/proc"
mount --rbind /dev "$root/dev"
for folder in tmp run etc/condor/config.d var/{lib,log,spool}/condor; do
  mkdir -p "$root/$folder"
  mount -t tmpfs tmpfs "$root/$folder"
done
chmod 755 "$root/root"
# The checkout, the environment and its Python are seen at their own paths, and cannot be written.
show() {
  if [ -d "$1" ]; then mkdir -p "$root$1"; else touch "$root$1"; fi
  mount --bind -o ro "$1" "$root$1"
}
# The checkout's own folder may be closed to other users.
mkdir -p "$root$PWD"
mount -t tmpfs -o mode=755 tmpfs "$root$PWD"
for entry in "$PWD"/*; do show "$entry"; done
while read -r folder; do
  [ "$folder" != /usr ] || { echo "needs a Python that is not the system's, as from pyenv or uv" >&2 && exit 1; }
  show "$folder"
done < <("$python" -c 'import sys; print(sys.prefix, sys.base_prefix, sep="\n")')

mkdir "$root/run/gate"
cp "$(dirname "$0")/gate.py" "$root/run/gate/sitecustomize.py"
printf '#!/bin/sh\ncat >/dev/null\nsleep 1\n' >"$root/run/gate/pause"
chmod +x "$root/run/gate/pause"
cat >"$root/etc/condor/config.d/pool" <<'CONF'
CONDOR_HOST = 127.0.0.1
NETWORK_INTERFACE = 127.0.0.1
BIND_ALL_INTERFACES = false
ENABLE_IPV6 = false
NO_DNS = true
DEFAULT_DOMAIN_NAME = pool.test
UID_DOMAIN = pool.test
FILESYSTEM_DOMAIN = pool.test
TRUST_UID_DOMAIN = true
DAEMON_LIST = MASTER COLLECTOR NEGOTIATOR SCHEDD STARTD
BASE_CGROUP =
MOUNT_UNDER_SCRATCH =
RUNBENCHMARKS = false
# The bindings are newer than the daemons, and fail their FS authentication. Nothing else is on this network.
SEC_DEFAULT_AUTHENTICATION_METHODS = CLAIMTOBE
SEC_CLIENT_AUTHENTICATION_METHODS = CLAIMTOBE
ALLOW_READ = *
ALLOW_WRITE = *
ALLOW_DAEMON = *
ALLOW_NEGOTIATOR = *
ALLOW_ADMINISTRATOR = *
NUM_CPUS = 2
MEMORY = 8000
NUM_SLOTS_TYPE_1 = 1
SLOT_TYPE_1 = 100%
SLOT_TYPE_1_PARTITIONABLE = true
Site = "a b"
STARTD_ATTRS = Site
# Without cgroups, the node holds a job that it sees to be over its memory.
use POLICY : Hold_If_Memory_Exceeded
MODIFY_REQUEST_EXPR_REQUESTMEMORY = RequestMemory
STARTER_JOB_ENVIRONMENT = "PYTHONPATH=/run/gate"
# This version sets no limit on the time of a job that starts in the second in which it was sent.
STARTER_DEFAULT_JOB_HOOK_KEYWORD = LATE
LATE_HOOK_PREPARE_JOB = /run/gate/pause
CLAIM_WORKLIFE = 0
NEGOTIATOR_INTERVAL = 2
NEGOTIATOR_CYCLE_DELAY = 1
NEGOTIATOR_MIN_INTERVAL = 1
SCHEDD_INTERVAL = 2
SCHEDD_MIN_INTERVAL = 1
UPDATE_INTERVAL = 2
POLLING_INTERVAL = 1
PERIODIC_EXPR_INTERVAL = 2
PID_SNAPSHOT_INTERVAL = 1
STARTER_INITIAL_UPDATE_INTERVAL = 1
STARTER_UPDATE_INTERVAL = 2
CONF

inside=(chroot "$root" env -i PATH=/usr/sbin:/usr/bin LANG=C.UTF-8)
"${inside[@]}" install -d -o condor -g condor /run/condor /run/lock/condor /var/{lib,log,spool}/condor \
  /var/lib/condor/{execute,spool}
"${inside[@]}" condor_master -f &
for _ in $(seq 120); do
  [ -n "$("${inside[@]}" condor_status -af Name 2>/dev/null)" ] && "${inside[@]}" condor_q >/dev/null 2>&1 && break
  sleep 0.5
done
status=0
"${inside[@]}" setpriv --reuid searcher --regid searcher --init-groups \
  env --chdir="$PWD" HOME=/home/searcher USER=searcher "$python" "$@" || status=$?
[ $status = 0 ] || tail -n 20 "$root"/var/log/condor/{Master,Sched}Log >&2
exit $status
