#!/usr/bin/env bash
# Stands in for each SLURM command that is linked to it: a cluster without accounting, whose queue
# forgets a job as soon as it ends. Line N of the file `fates` says what becomes of submission N:
# "lost", "runs", "waits", or one of SLURM's states. The first time that it is asked, the controller does not answer.
state=$(dirname "$0")
case $(basename "$0") in
sbatch)
  echo >>"$state/submitted"
  id=$(wc -l <"$state/submitted")
  case $(sed -n "${id}p" "$state/fates") in
  runs)
    script=${*: -1}
    SLURM_JOB_ID=$id SLURM_CPUS_PER_TASK=1 SLURM_CPUS_ON_NODE=1 sh -c "${script#--wrap=}" >&2
    ;;
  waits) echo "$id|PENDING" >>"$state/queue" ;;
  [A-Z]*) echo "$id|$(sed -n "${id}p" "$state/fates")" >>"$state/queue" ;;
  esac
  echo "$id"
  ;;
srun)
  while [[ $1 == -* || $1 == [0-9]* ]]; do shift; done
  exec "$@"
  ;;
squeue)
  [[ " $* " == *" --all "* ]] || exit 0 # its partition is hidden
  mkdir "$state/asked" 2>/dev/null && exit 1
  cat "$state/queue" 2>/dev/null | tee -a "$state/listed"
  ;;
scancel) echo "$@" >>"$state/cancelled" ;;
scontrol) echo "MinJobAge = 2 sec" ;;
sinfo) echo "usual*" ;;
*)
  echo "Slurm accounting storage is disabled" >&2
  exit 1
  ;;
esac
