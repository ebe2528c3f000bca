#!/bin/bash
# A sweep as job arrays. Each task saves before its time limit, requeues itself and resumes.
# Run it on the login node, not through sbatch. Running it again submits only what is left.
#
#   slurm/sweep.sh results/sweep slurm/sweep.toml [--dry-run | --status | --collect]

STRAITWISE_SLURM_DIR=$(realpath -- "$(dirname -- "$0")")
# shellcheck source=slurm/common.sh
source "$STRAITWISE_SLURM_DIR/common.sh" || exit

[[ $# -ge 2 && $1 != -* ]] || usage "sweep.sh OUT GRID.toml [options of straitwise sweep]"
out=$1
shift
load_modules
exec "$STRAITWISE_PYTHON" -m straitwise sweep --out="$out" --slurm "${site_flags[@]}" \
    "${modules[@]/#/--module=}" "${sbatch_options[@]/#/--sbatch-option=}" \
    ${STRAITWISE_LAUNCHER:+"--launcher=$STRAITWISE_LAUNCHER"} "$@"
