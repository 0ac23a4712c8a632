#!/usr/bin/env bash
# A whole grid in one allocation, driver included, for sites that allow no long process on a login node.
# Submit it again with the same arguments to continue after the walltime.
#
#     sbatch grid.sbatch job.toml grid.zarr
#
#SBATCH --job-name=gridgen
#SBATCH --nodes=1
#SBATCH --cpus-per-task=32
#SBATCH --mem-per-cpu=1G
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@60
#SBATCH --requeue
set -euo pipefail
job=$1 store=$2

# Load your modules or activate your environment here, so that gridgen is on the PATH.

options=(--profile local --workers "${SLURM_CPUS_PER_TASK:-1}")
if [[ -e $store/meta/manifest.json ]]; then
    exec gridgen resume "$store" --job "$job" "${options[@]}"
fi
exec gridgen run "$job" --store "$store" "${options[@]}"
