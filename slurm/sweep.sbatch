#!/usr/bin/env bash
# Runs one shard of a sweep for each task of a job array. The array must count up in ones, from 0 or 1.
#
#   sbatch --array=1-200 slurm/sweep.sbatch FOLDER FLOWGRAPH [options of kaskad sweep]
#   kaskad merge FOLDER/shard-*.json -o curve.json
#
# A shard saves as it goes, so submitting the same command again resumes those that were cut short.
# To run only some again, give the full count: SHARDS=200 sbatch --array=17,42 ...
# Set KASKAD to the program's path if it is not on the nodes' PATH.
#SBATCH --job-name=kaskad-sweep
#SBATCH --cpus-per-task=1
#SBATCH --mem=500M
#SBATCH --time=24:00:00
#SBATCH --requeue
set -euo pipefail

if [ $# -lt 2 ] || [ -z "${SLURM_ARRAY_TASK_ID:-}" ]; then
    echo "usage: sbatch --array=1-N sweep.sbatch FOLDER FLOWGRAPH [options of kaskad sweep]" >&2
    exit 2
fi
folder=$1
shift
mkdir -p -- "$folder"
exec "${KASKAD:-kaskad}" sweep "$@" --threads "${SLURM_CPUS_PER_TASK:-1}" \
    --shard "$SLURM_ARRAY_TASK_ID/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}" -o "$folder/shard-$SLURM_ARRAY_TASK_ID.json"
