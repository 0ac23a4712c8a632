#!/usr/bin/env bash
# A batch array with no driver at all. Submit it again to compute whatever is left.
#
#     gridgen prepare job.toml --store grid.zarr --workers 100
#     sbatch --array=0-99 array.sbatch grid.zarr 100
#     gridgen verify grid.zarr
#
#SBATCH --job-name=gridgen
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
set -euo pipefail
store=$1 tasks=$2

# Load your modules or activate your environment here, so that gridgen is on the PATH.

exec gridgen task "$store" "$SLURM_ARRAY_TASK_ID" "$tasks" --workers "${SLURM_CPUS_PER_TASK:-1}"
