#!/usr/bin/env bash
# Weak scaling: one key sets the size, which grows with the ranks. Then the report.
#
#   sbatch --ntasks=4 --exclusive jobs/weak.sbatch DECK points.interior 1:5000 2:10000 4:20000
#
#SBATCH --job-name=throng-weak
#SBATCH --output=%x-%j.log
#SBATCH --no-requeue
set -euo pipefail
# sbatch runs a copy of this file, but remembers where the original is.
jobs=${THRONG_JOBS:-$(dirname "$0")}
[[ -f $jobs/lib/job.sh ]] ||
  jobs=$(scontrol show job "$SLURM_JOB_ID" | sed -n 's|^ *Command=\(.*\)/[^/]*\.sbatch.*|\1|p' | sort -u)
# shellcheck source=jobs/lib/job.sh
source "${jobs:-.}/lib/job.sh"

read_arguments weak "weak.sbatch DECK KEY RANKS:SIZE... [options]" "$@"
((${#words[@]} > 1)) || fail 2 "$usage"
key=${words[0]} runs=("${words[@]:1}")
for run in "${runs[@]}"; do
  [[ $run == *:?* ]] || fail 2 "'$run' is not RANKS:SIZE; $usage"
done
check_allocation "${runs[@]%%:*}"
for run in "${runs[@]}"; do timed_run "${run%%:*}" "--$key=${run#*:}"; done
report --weak -- "$folder"
