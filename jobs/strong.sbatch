#!/usr/bin/env bash
# Strong scaling: the same solve on each number of ranks, and then the report.
#
#   sbatch --ntasks=8 --exclusive jobs/strong.sbatch DECK 1 2 4 8 [options]
#
#SBATCH --job-name=throng-strong
#SBATCH --output=%x-%j.log
#SBATCH --no-requeue
set -euo pipefail
# sbatch runs a copy of this file, but remembers where the original is.
jobs=${THRONG_JOBS:-$(dirname "$0")}
[[ -f $jobs/lib/job.sh ]] ||
  jobs=$(scontrol show job "$SLURM_JOB_ID" | sed -n 's|^ *Command=\(.*\)/[^/]*\.sbatch.*|\1|p' | sort -u)
# shellcheck source=jobs/lib/job.sh
source "${jobs:-.}/lib/job.sh"

read_arguments strong "strong.sbatch DECK RANKS... [options]" "$@"
((${#words[@]} > 0)) || fail 2 "$usage"
check_allocation "${words[@]}"
for ranks in "${words[@]}"; do timed_run "$ranks"; done
report -- "$folder"
