#!/bin/bash
# Benders (the L-shaped method) against progressive hedging, or any STRAITWISE_METHODS, in turn and on the same ranks.
# Each saves before the job's time limit; the job requeues itself and resumes.
#
#   slurm/compare.sh results/methods india --sample 729 --seed 1 --time-limit 1800
#
#SBATCH --job-name=straitwise-compare
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
#SBATCH --requeue

# SLURM runs a copy of this file, away from the others.
if [[ ${0##*/} != slurm_script ]]; then STRAITWISE_SLURM_DIR=$(realpath -- "$(dirname -- "$0")"); fi
# shellcheck source=slurm/common.sh
source "${STRAITWISE_SLURM_DIR:=$SLURM_SUBMIT_DIR/slurm}/common.sh" || exit

[[ $# -ge 1 && $1 != -* ]] || usage "compare.sh OUT [INSTANCE | --model MODULE | --smps PATH] [options of straitwise solve]"
enter_job "$@"
out=$1
shift
read -ra methods <<<"${STRAITWISE_METHODS//,/ }"
for method in "${methods[@]}"; do
    # After a requeue, a method that has had its --time-limit must not get it again.
    finished=$out/$method/.finished-by-$SLURM_JOB_ID
    [[ -e $finished ]] && continue
    solve_or_requeue "$out/$method" "$@" --method="$method"
    status=$?
    # Finding no plan in the time allowed is a result too.
    ((status == 1)) && has_status time_limit "$out/$method" && status=0
    ((status == 0)) || exit "$status"
    touch -- "$finished"
done
rm -f -- "$out"/*/".finished-by-$SLURM_JOB_ID"
"$STRAITWISE_PYTHON" - "$out" "${methods[@]}" <<'END'
import sys
from pathlib import Path

from straitwise import Comparison
from straitwise.results.saved import load_result

comparison = Comparison({method: load_result(Path(sys.argv[1], method)) for method in sys.argv[2:]})
print(comparison)
comparison.save(sys.argv[1])
comparison.require_consistent()
END
