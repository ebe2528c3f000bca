# shellcheck shell=bash
# What the job scripts share. They set STRAITWISE_SLURM_DIR to this folder.

# shellcheck source=slurm/settings.sh
source "$STRAITWISE_SLURM_DIR/settings.sh"
read -ra modules <<<"$STRAITWISE_MODULES"
read -ra launcher <<<"$STRAITWISE_LAUNCHER"
read -ra sbatch_options <<<"$STRAITWISE_SBATCH_OPTIONS"
site_flags=(
    ${STRAITWISE_PARTITION:+"--partition=$STRAITWISE_PARTITION"}
    ${STRAITWISE_ACCOUNT:+"--account=$STRAITWISE_ACCOUNT"}
    ${STRAITWISE_TIME:+"--time=$STRAITWISE_TIME"}
)

usage() {
    echo "usage: $*" >&2
    exit 2
}

load_modules() {
    ((${#modules[@]})) || return 0
    # shellcheck source=/dev/null
    type module >/dev/null 2>&1 || source /etc/profile
    module load "${modules[@]}" || exit
}

# Outside a job, submits the calling script with the settings and exits. Inside, makes ready to solve.
enter_job() {
    if [[ ${0##*/} != slurm_script ]]; then
        export STRAITWISE_SLURM_DIR
        exec sbatch "${site_flags[@]}" --ntasks="$STRAITWISE_RANKS" --export=ALL \
            --signal="B:USR1@$STRAITWISE_WARNING_SECONDS" "${sbatch_options[@]}" "$0" "$@"
    fi
    # SLURM warns this shell alone. It sends SIGTERM to the ranks too, and we stay while they save.
    trap 'warned=1; pass_on_warning' USR1
    trap 'cancelled=1' TERM
    export SLURM_EXPORT_ENV=ALL # srun would inherit sbatch's --export
    unset SLURM_CLUSTERS        # the job requeues itself where it runs
    # A model that walks a set of names must do so in the same order after a requeue, to match its checkpoint.
    export PYTHONHASHSEED=${PYTHONHASHSEED:-0}
    load_modules
    if ((${#launcher[@]} == 0)); then
        launcher=("$(dirname "$(command -v "$STRAITWISE_PYTHON")")/mpiexec")
        [[ -x ${launcher[0]} ]] || launcher=(mpiexec)
    fi
}

warned='' cancelled='' solver=''

pass_on_warning() {
    [[ -z $solver ]] || kill -USR1 "$solver" 2>/dev/null
}

# In an array, SLURM_JOB_ID can name every task.
this_job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
: "${this_job:=${SLURM_JOB_ID:-}}"

# Before 24.05, SLURM does not requeue a job that ends within the grace time of its pre-emption.
in_grace_time() {
    local job
    job=$(scontrol show job "$this_job") && [[ $job == *" JobState=RUNNING "* && $job == *" PreemptTime="[0-9]* ]]
}

has_status() {
    grep -qs "^  \"status\": \"$1\"" -- "$2/result.json"
}

# solve_or_requeue OUT ARGUMENT...: returns the solve's status, unless time runs out first.
solve_or_requeue() {
    local out=$1 status=1
    shift
    if [[ -z $warned$cancelled ]]; then
        "${launcher[@]}" -n "${SLURM_NTASKS:-1}" "$STRAITWISE_PYTHON" -m straitwise solve "$@" \
            --out="$out" --resume &
        solver=$!
        [[ -z $warned ]] || pass_on_warning
        # A signal ends `wait` early. The last one is for a solver that ended just then.
        while kill -0 "$solver" 2>/dev/null; do wait "$solver"; done
        wait "$solver"
        status=$? solver=''
    fi
    if ((status == 0)) && has_status interrupted "$out"; then status=1; fi
    if [[ -n $cancelled || $status != [023] ]] && in_grace_time; then warned=1 cancelled=''; fi
    [[ -z $cancelled ]] || exit 1
    if [[ -z $warned || $status == [023] ]]; then return "$status"; fi
    if ((${SLURM_RESTART_COUNT:-0} >= STRAITWISE_MAX_REQUEUES)); then
        echo "Out of time, and of requeues. Submit the same command again to resume." >&2
        exit 1
    fi
    echo "Out of time. Requeueing, to resume from the checkpoint."
    scontrol requeue "$this_job"
    exit
}
