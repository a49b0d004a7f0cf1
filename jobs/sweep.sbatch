#!/usr/bin/env bash
# A solve for each value of one key, as a job array whose tasks count from 0. Without --array the
# solves run one after another.
#
#   sbatch --array=0-2 --ntasks=4 jobs/sweep.sbatch DECK define.nu 1 0.3 0.1 [options]
#
#SBATCH --job-name=throng-sweep
#SBATCH --output=%x-%A-%a.log
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
set -euo pipefail
# sbatch runs a copy of this file, but remembers where the original is.
jobs=${THRONG_JOBS:-$(dirname "$0")}
[[ -f $jobs/lib/job.sh ]] ||
  jobs=$(scontrol show job "$SLURM_JOB_ID" | sed -n 's|^ *Command=\(.*\)/[^/]*\.sbatch.*|\1|p' | sort -u)
# shellcheck source=jobs/lib/job.sh
source "${jobs:-.}/lib/job.sh"

read_arguments sweep "sweep.sbatch DECK KEY VALUE... [options]" "$@"
((${#words[@]} > 1)) || fail 2 "$usage"
key=${words[0]} values=("${words[@]:1}")
indices=("${!values[@]}")
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
  ((SLURM_ARRAY_TASK_MAX < ${#values[@]})) ||
    fail 2 "the array runs past the last value; give --array=0-${indices[-1]}"
  indices=("$SLURM_ARRAY_TASK_ID")
else
  THRONG_REQUEUES=0 # A requeued job would begin again with the first value.
fi

worst=0
for index in "${indices[@]}"; do
  setting=$key=${values[index]}
  name=$index-${setting//[^[:alnum:]_.,=+-]/_}
  code=0
  solve_or_resume "$folder/${name:0:100}" "--$setting" || code=$?
  [[ $code != 75 && (-z $stop_signal || $index == "${indices[-1]}") ]] || exit 75
  if ((code > worst)); then worst=$code; fi
done
exit $worst
