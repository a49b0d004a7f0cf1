#!/usr/bin/env bash
# One solve. Two minutes before its time is up it writes a checkpoint and requeues itself.
#
#   sbatch --ntasks=64 jobs/solve.sbatch DECK [options]
#
#SBATCH --job-name=throng-solve
#SBATCH --output=%x-%j.log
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

read_arguments solve "solve.sbatch DECK [options]" "$@"
solve_or_resume "$folder" "${words[@]}"
