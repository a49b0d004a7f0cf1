# shellcheck shell=bash
# What the batch scripts share. They also run as plain scripts, outside SLURM.
jobs=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=jobs/lib/launch.sh
source "$jobs/lib/launch.sh"
set +u # Module systems read unset variables.
# shellcheck source=jobs/site.sh
source "${THRONG_SITE:-$jobs/site.sh}"
set -u
prepare_mpi

# read_arguments NAME USAGE DECK [WORD...] [OPTION...]
# Sets `program`, `deck`, `words`, `options` for Throng, and `folder` and `restart`, which are
# taken out of the options. NAME is part of the default folder's name.
read_arguments() {
  local name=$1 stem
  usage="usage: $2"
  shift 2
  [[ $# -gt 0 && $1 != -* ]] || fail 2 "$usage"
  deck=$1 words=() options=() folder='' restart=''
  [[ -f $deck ]] || fail 2 "$deck: there is no such deck"
  shift
  while [[ $# -gt 0 && ! $1 =~ ^(--|-[a-z]+_) ]]; do
    words+=("$1")
    shift
  done
  while (($# > 0)); do
    case ${1,,} in
      --output.dir | --restart)
        (($# > 1)) || fail 2 "$1 needs a folder"
        set -- "$1=$2" "${@:3}"
        continue
        ;;
      --output.dir=*) folder=${1#*=} ;;
      --restart=*) restart=${1#*=} ;;
      --) ;;
      *) options+=("$1") ;;
    esac
    shift
  done
  stem=$(basename -- "$deck")
  name=${stem%.*}-$name-${SLURM_ARRAY_JOB_ID:-${SLURM_JOB_ID:-$(date +%Y%m%d-%H%M%S)}}
  folder=${folder:-${THRONG_RESULTS:-results}/$name}

  program=${THRONG_PROGRAM:-$jobs/../build/throng}
  [[ -x $program ]] || program=$(command -v "${THRONG_PROGRAM:-throng}") ||
    fail 1 "the program is missing; do ./run build, or set THRONG_PROGRAM in jobs/site.sh"
}

requeue() {
  local job=$SLURM_JOB_ID count=${SLURM_RESTART_COUNT:-0}
  if [[ -n ${SLURM_ARRAY_JOB_ID:-} ]]; then job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID; fi
  if ((count < ${THRONG_REQUEUES:-20})); then
    echo "requeueing job $job"
    scontrol requeue "$job" && return
  fi
  echo "job $job was not requeued; to go on, submit it again with --output.dir=$folder" >&2
}

# solve_or_resume FOLDER [OPTION...]
# Goes on from the folder's checkpoint if it has one. SIGUSR1 means that time is nearly up, and
# requeues the job; SIGTERM means that it is not wanted, or that SLURM is requeueing it already.
solve_or_resume() {
  local into=$1 from=$restart code=0
  shift
  choose_ranks
  if [[ -f $into/checkpoint.h5 && (-z $from || ${SLURM_RESTART_COUNT:-0} != 0) ]]; then
    from=$into
  fi
  launch "$ranks" "$program" solve "$deck" "${options[@]}" "$@" "--output.dir=$into" \
    ${from:+"--restart=$from"} || code=$?
  if has_solution $code; then draw "$program" "$into"; fi
  if [[ $code == 75 && $stop_signal == USR1 && -n ${SLURM_JOB_ID:-} ]]; then requeue; fi
  return $code
}

# check_allocation RANKS...: before any run, so that a study does not fail half way.
check_allocation() {
  local count tasks
  tasks=$(allocated_tasks)
  for count in "$@"; do
    check_ranks "$count"
    ((count <= ${tasks:-count})) ||
      fail 2 "the job has $tasks tasks, too few for $count ranks; give sbatch --ntasks"
  done
}

# timed_run RANKS [OPTION...]: one run of a scaling study. Its time counts even if it is inaccurate.
timed_run() {
  local code=0
  launch "$1" "$program" solve "$deck" "${options[@]}" "${@:2}" ${restart:+"--restart=$restart"} \
    "--output.dir=$folder/ranks-$1" || code=$?
  has_solution $code || exit $code
  [[ -z $stop_signal ]] || exit 75
}

report() { "$(find_python)" -B "$jobs/report.py" "$@"; }
