# shellcheck shell=bash
# Starts solves under MPI so that a signal ends them with a checkpoint. For ./run and the jobs.

fail() {
  echo "throng: error: $2" >&2
  exit "$1"
}

# The physical cores, within this process's affinity and its container's quota.
usable_cores() {
  local cores physical quota=0 period=1 group=/sys/fs/cgroup
  cores=$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc)
  physical=$(lscpu --parse=SOCKET,CORE 2>/dev/null | sort -u | grep -c '^[0-9]') || physical=$cores
  if ((physical < cores)); then cores=$physical; fi
  if [[ -r $group/cpu.max ]]; then
    read -r quota period <$group/cpu.max
  elif [[ -r $group/cpu/cpu.cfs_quota_us ]]; then
    quota=$(<$group/cpu/cpu.cfs_quota_us) period=$(<$group/cpu/cpu.cfs_period_us)
  fi
  if [[ $quota =~ ^[1-9] ]] && ((quota < cores * period)); then
    cores=$(((quota + period - 1) / period))
  fi
  echo "$cores"
}

check_ranks() {
  [[ $1 =~ ^[1-9][0-9]{0,6}$ ]] || fail 2 "'$1' is not a number of ranks; give one such as 4"
}

# The tasks that SLURM has granted on all nodes; nothing outside a job. Under `--nodes` alone it
# sets no SLURM_NTASKS, but always lists the nodes' tasks, as "32(x3),16".
allocated_tasks() {
  local runs run total=0
  IFS=, read -ra runs <<<"${SLURM_NTASKS:-${SLURM_TASKS_PER_NODE:-${SLURM_JOB_CPUS_PER_NODE:-}}}"
  for run in "${runs[@]}"; do
    [[ $run =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]] || return 0
    total=$((total + BASH_REMATCH[1] * ${BASH_REMATCH[3]:-1}))
  done
  ((total == 0)) || echo $total
}

# Sets `ranks`.
choose_ranks() {
  ranks=${THRONG_RANKS:-$(allocated_tasks)}
  ranks=${ranks:-$(usable_cores)}
  check_ranks "$ranks"
}

# The interpreter that has Matplotlib and h5py, which need not be the first on the PATH.
find_python() {
  local python
  while read -r python; do
    if "$python" -c 'import h5py, matplotlib' 2>/dev/null; then
      echo "$python"
      return
    fi
  done < <(type -ap "${THRONG_PYTHON:-python3}")
  echo "${THRONG_PYTHON:-/usr/bin/python3}"
}

# Lets Open MPI run as root and on more ranks than cores, and leaves the messages to Throng.
# Version 4 reads the OMPI variables, and version 5 the PRTE ones.
prepare_mpi() {
  export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  export OMPI_MCA_rmaps_base_oversubscribe=${OMPI_MCA_rmaps_base_oversubscribe:-true}
  export OMPI_MCA_orte_execute_quiet=${OMPI_MCA_orte_execute_quiet:-1}
  export PRTE_MCA_rmaps_default_mapping_policy=${PRTE_MCA_rmaps_default_mapping_policy:-:oversubscribe}
  export PRTE_MCA_prte_execute_quiet=${PRTE_MCA_prte_execute_quiet:-$OMPI_MCA_orte_execute_quiet}
  # Every threaded BLAS falls back on this one, and one built for OpenMP reads no other.
  export OMP_NUM_THREADS=${OMP_NUM_THREADS:-${OPENBLAS_NUM_THREADS:-1}}
}

# Open MPI 5 takes every exit code but 0 for a crash, and no setting keeps it from saying so.
drop_exit_notice() {
  trap '' USR1 TERM HUP INT
  exec sed -uE '/^-{70,}$/{N;/processes exited with non-zero status/{:more;N;/-{70,}$/!bmore;d}}' >&2
}

stop_signal=
stop_time=
launched=

on_stop_signal() {
  if [[ -z $stop_signal ]]; then
    stop_time=$SECONDS
    echo "throng: SIG$1: stopping, with a checkpoint" >&2
  elif [[ $1 == INT && -n $launched ]] && ((SECONDS > stop_time + 1)); then
    kill -HUP "$launched" 2>/dev/null || true
  fi
  if [[ -z $stop_signal || $stop_signal == USR1 ]]; then stop_signal=$1; fi
}

# launch RANKS COMMAND...
# Returns the command's exit code. SIGUSR1, SIGTERM, SIGHUP and Ctrl-C reach it as SIGUSR1, since
# mpirun follows the others with a kill; `stop_signal` then names the signal. Ctrl-C again kills.
launch() {
  local launcher guards=() name session code=0
  read -ra launcher <<<"${THRONG_MPIRUN:-mpirun}"
  command -v "${launcher[0]}" >/dev/null ||
    fail 1 "${launcher[0]} is missing; load an MPI module, or name a launcher in THRONG_MPIRUN"
  # Should this shell be killed outright, the ranks must not run on.
  if setpriv --pdeathsig HUP true 2>/dev/null; then guards+=(setpriv --pdeathsig HUP); fi
  # SLURM sends SIGTERM to every process of a job, the launcher too. srun hears it even so, and asks
  # for its tasks to be killed; but SLURM gives those of a cancelled job until KillWait.
  if env --block-signal=TERM true 2>/dev/null; then guards+=(env --block-signal=TERM); fi
  for name in USR1 TERM HUP INT; do
    # shellcheck disable=SC2064
    trap "on_stop_signal $name" "$name"
  done

  # Launches side by side race on Open MPI's temporary folder, unless each has its own.
  session=$(mktemp -d)

  # Job control gives the launcher a process group of its own, which Ctrl-C does not reach.
  # It and the ranks ignore SIGUSR1 until they can handle it, so the signal is repeated.
  set -m
  (
    trap '' USR1 TERM
    export OMPI_MCA_orte_tmpdir_base=$session PRTE_MCA_prte_tmpdir_base=$session
    if [[ ${PRTE_MCA_prte_execute_quiet:-0} != 0 && ${launcher[0]##*/} == mpi* &&
      $("${launcher[0]}" --version 2>&1) =~ Open\ MPI\)\ [5-9] ]]; then
      exec 2> >(drop_exit_notice)
    fi
    exec "${guards[@]}" "${launcher[@]}" -n "$1" sh -c 'trap "" USR1 TERM; exec "$@"' sh "${@:2}"
  ) </dev/null &
  launched=$!
  set +m
  [[ -n $stop_signal ]] || wait "$launched" || code=$?
  if [[ -n $stop_signal ]]; then
    while kill -USR1 "$launched" 2>/dev/null; do sleep 0.5 || true; done
    code=0
    wait "$launched" || code=$?
  fi
  launched=
  rm -rf "$session"
  trap - TERM HUP INT

  case $code in
    0 | 1 | 2 | 3 | 4 | 75) ;;
    137) echo "throng: error: a rank was killed, perhaps for lack of memory" >&2 ;;
    *) echo "throng: error: ${launcher[0]} ended with code $code;" \
      "for its own account, set OMPI_MCA_orte_execute_quiet=0" >&2 ;;
  esac
  return "$code"
}

# Whether a solve with this exit code came to its end. Time may have run out before it had anything.
has_solution() { (($1 == 0 || $1 == 3)); }

# draw PROGRAM FOLDER: never fails, since the solve has not.
draw() {
  [[ ${THRONG_PLOT:-1} != 0 && -z $stop_signal ]] || return 0
  [[ -f $2/solution.h5 || -f $2/sweep.csv || -f $2/equilibria.csv ]] || return 0
  "$1" plot -- "$2" || echo "warning: the result is whole, but it could not be drawn" >&2
}
