# shellcheck shell=bash
# Everything that differs from one cluster to the next. Every job reads this file, or the one that
# THRONG_SITE names. Variables that are already set win.

# module load gcc openmpi petsc fftw hdf5 python

# The program. By default the checkout's build/throng, or else the one on the PATH.
# export THRONG_PROGRAM=${THRONG_PROGRAM:-/opt/throng/bin/throng}

# The launcher, to which `-n RANKS` is added; for example `srun --mpi=pmix`.
export THRONG_MPIRUN=${THRONG_MPIRUN:-mpirun}

# The folder that receives results, unless a job is given --output.dir.
export THRONG_RESULTS=${THRONG_RESULTS:-results}

# How often a solve may requeue itself.
export THRONG_REQUEUES=${THRONG_REQUEUES:-20}

# sbatch's own settings, which jobs/submit applies.
# export SBATCH_ACCOUNT=${SBATCH_ACCOUNT:-project}
# export SBATCH_PARTITION=${SBATCH_PARTITION:-compute}
# export SBATCH_TIMELIMIT=${SBATCH_TIMELIMIT:-04:00:00}
# export SBATCH_SIGNAL=${SBATCH_SIGNAL:-B:USR1@600}  # Longer than a checkpoint takes, plus 60 s.
