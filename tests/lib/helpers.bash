# Shared by the bats tests: `load ../lib/helpers`. Each test starts in an empty folder of its own, with
#   $VAULT, $MNT   paths for a vault and its mount point, neither made yet
#   $PASSFILE      a file that holds $PASSPHRASE
# A file with a setup or teardown of its own calls common_setup or common_teardown from it.

bats_require_minimum_version 1.5.0

# bats reads this file again for every test, so the common paths here start few processes.
ROOT=$(cd "${BASH_SOURCE[0]%/*}/../.." && pwd)
BUILD=${PCAFS_BUILD:-build}
[[ $BUILD == /* ]] || BUILD=$(cd "$ROOT" && realpath -m "$BUILD")
# tests/lib/bin names the system's Python: a version manager's wrapper is ten times slower to start.
PATH=$BUILD/keytool:$BUILD/fs/mount:$ROOT/tests/lib/bin:$PATH
PASSPHRASE='correct horse battery staple'
WAIT_SECONDS=60

# shellcheck source=tests/lib/assertions.bash
source "$ROOT/tests/lib/assertions.bash"

common_setup() {
    WORK=$(realpath "$BATS_TEST_TMPDIR")/work
    RECORDS=${WORK%/work}/records
    TEST_SHELL=$BASHPID
    VAULT=$WORK/vault
    MNT=$WORK/mnt
    PASSFILE=$WORK/passphrase
    export XDG_STATE_HOME=$WORK/state
    # Reports go to files, so that one from a daemon or an expected failure is not missed.
    export ASAN_OPTIONS=${ASAN_OPTIONS:+$ASAN_OPTIONS:}log_path=$RECORDS/sanitizer
    export UBSAN_OPTIONS=${UBSAN_OPTIONS:+$UBSAN_OPTIONS:}log_path=$RECORDS/sanitizer
    mkdir -p "$WORK" "$RECORDS"
    printf '%s\n' "$PASSPHRASE" >"$PASSFILE"
    cd "$WORK" || return
}

# Unmounts all that is mounted in the test's folder, and stops all that it started.
common_teardown() {
    local result=0 record target
    cd / || return 1
    stop_background
    if mount_table_has "$WORK/"; then
        while IFS= read -r target; do
            printf -v target '%b' "$target"
            [[ $target == "$WORK"/* ]] || continue
            fusermount3 -uz "$target" 2>/dev/null || umount -l "$target" || result=1
        done < <(findmnt -rn -o TARGET | tac)
    fi
    for record in "$RECORDS"/*.daemon; do
        [[ ! -e $record ]] || reap_daemon "${record%.daemon}" || result=1
    done
    if [[ -z ${BATS_TEST_COMPLETED:-} ]]; then
        tail -v -n 20 "$RECORDS"/*.log 2>/dev/null || true
    fi
    ((EUID == 0)) || chmod -R u+rwX "$WORK" 2>/dev/null || true
    assert_no_sanitizer_report && assert_no_subshell_failed && return "$result"
}

setup() {
    common_setup
}

teardown() {
    common_teardown
}

assert_no_sanitizer_report() {
    local reports=("$RECORDS"/sanitizer.*) logs=("$RECORDS"/*.log) log
    [[ ! -e ${reports[0]} ]] || fail "$(cat "${reports[@]}")" || return 1
    # With gcc, UBSan beside ASan ignores log_path.
    for log in "${logs[@]}"; do
        [[ ! -s $log ]] || ! grep -A 20 -E 'runtime error:|Sanitizer' "$log" >&2 || return 1
    done
}

require_root() {
    ((EUID == 0)) || skip 'needs root'
}

# Sets $RELEASED to a folder with the programs of the last release.
require_release() {
    RELEASED=$("$ROOT/tools/build-release")
}

# released PROGRAM [ARGUMENT...]: runs it as of the last release. mount_vault is a PROGRAM too.
released() {
    PATH=$RELEASED:$PATH "$@"
}

# ---- Processes

# pause SECONDS: reads from a pipe that stays empty, which costs less than starting sleep.
pause() {
    local pipe=$BATS_RUN_TMPDIR/pause
    [[ -p $pipe ]] || mkfifo "$pipe" 2>/dev/null || true
    read -r -t "$1" _ <>"$pipe" || true
}

# wait_until COMMAND...: tries until it succeeds.
# The teardown of a failed test runs in a trap, where a bare `return` loses the status.
wait_until() {
    local deadline=$((SECONDS + WAIT_SECONDS)) pauses=(0.005 0.01 0.02 0.02 0.02 0.04) tries=0
    until "$@"; do
        ((SECONDS < deadline)) || fail "timed out waiting for: $*" || return 1
        pause "${pauses[tries++]:-0.08}"
    done
}

has_exited() {
    local stat
    ! { read -r stat <"/proc/$1/stat"; } 2>/dev/null || [[ ${stat##*) } == Z* ]]
}

# is_stopped PID: every one of its threads is.
is_stopped() {
    [[ $(ps -L -o state= -p "$1" | sort -u) == T ]]
}

# in_background COMMAND...: sets $BACKGROUND_PID. The teardown stops it if it still runs.
in_background() {
    "$@" 3>&- &
    BACKGROUND_PID=$!
    echo "$BACKGROUND_PID" >>"$RECORDS/background"
}

stop_background() {
    local pid
    [[ -e $RECORDS/background ]] || return 0
    for pid in $(jobs -p); do
        grep -qx "$pid" "$RECORDS/background" || continue
        kill -KILL "$pid" 2>/dev/null || true
        wait "$pid" 2>/dev/null || true
    done
}

# on_terminal [PROMPT ANSWER]... -- COMMAND...: see terminal.py.
on_terminal() {
    "$ROOT/tests/lib/terminal.py" "$@"
}

# ---- Vaults and mounts. Call these directly, not through `run` or in a subshell.

# make_vault [VAULT [OPTION...]]
make_vault() {
    pcafs-keytool init --kdf-cost test --passfile "$PASSFILE" "${@:2}" "${1:-$VAULT}" >/dev/null
}

# The stem of the files that hold a mount's log and process id.
mount_record() {
    local path=${1:-$MNT}
    [[ $path == /* ]] || path=$PWD/$path
    path=$(cksum <<<"$path")
    echo "$RECORDS/${path%% *}"
}

# is_mounted [MOUNTPOINT]
is_mounted() {
    findmnt --mountpoint "$(realpath -ms "${1:-$MNT}")" >/dev/null
}

# mount_table_has PREFIX [END]: a mount point starts so. With a space for END, it is the whole path.
mount_table_has() {
    local path=${1//\\/\\134}
    path=${path// /\\040} path=${path//$'\t'/\\011} path=${path//$'\n'/\\012}
    [[ $(</proc/self/mounts) == *" $path${2:-}"* ]]
}

# mounted_or_exited REAL_PATH PID
mounted_or_exited() {
    mount_table_has "$1" ' ' || has_exited "$2"
}

# mount_vault [VAULT MOUNTPOINT] [OPTION...]
# Unlocks with $PASSFILE unless an option names another way. Sets $MOUNT_PID and $MOUNT_LOG.
# The array MOUNT_WRAPPER, if set, is a command that execs pcafs, such as (prlimit --nofile=1024).
mount_vault() {
    local vault=$VAULT target=$MNT unlock=(--passfile "$PASSFILE") record
    if [[ $# -ge 2 && $1 != -* ]]; then
        vault=$1 target=$2
        shift 2
    fi
    [[ ! $* =~ --(passfile|extpass|identity|write-key)|(passfile|identity|write_key)= ]] || unlock=()
    [[ -d $target ]] || mkdir -p "$target"
    record=$(mount_record "$target")
    MOUNT_LOG=$record.log
    "${MOUNT_WRAPPER[@]}" pcafs -f "${unlock[@]}" "$@" "$vault" "$target" \
        </dev/null >"$MOUNT_LOG" 2>&1 3>&- &
    MOUNT_PID=$!
    echo "$MOUNT_PID" >"$record.daemon"
    [[ $target == "$WORK/mnt" && ! -L $target ]] || target=$(realpath -m "$target")
    wait_until mounted_or_exited "$target" "$MOUNT_PID" || return
    mount_table_has "$target" ' ' || { reap_daemon "$record" && fail 'pcafs exited without mounting'; }
}

# Waits for the daemon of a record, and fails unless it exits with 0.
reap_daemon() {
    local pid result=0
    pid=$(<"$1.daemon")
    rm "$1.daemon"
    wait_until has_exited "$pid" || kill -KILL "$pid"
    wait "$pid" || result=$?
    ((result == 0)) || fail "pcafs exited with status $result" "$(cat "$1.log")"
}

# unmount_vault [MOUNTPOINT]
unmount_vault() {
    fusermount3 -u "${1:-$MNT}" && reap_daemon "$(mount_record "$@")" && assert_no_sanitizer_report
}

# remount_vault [OPTION...]: $VAULT on $MNT again, with nothing cached.
remount_vault() {
    unmount_vault "$MNT" && mount_vault "$@"
}

# Stops $MOUNT_PID. Its threads may go on answering for a moment after the signal is sent.
suspend_daemon() {
    kill -STOP "$MOUNT_PID" && wait_until is_stopped "$MOUNT_PID"
}

# kill_mount [MOUNTPOINT]: a crash. Kills the daemon and clears its mount point.
kill_mount() {
    local record pid
    record=$(mount_record "$@")
    pid=$(<"$record.daemon")
    rm "$record.daemon"
    kill -KILL "$pid" 2>/dev/null || true
    wait "$pid" 2>/dev/null || true
    fusermount3 -uz "${1:-$MNT}"
}

# mount_log [MOUNTPOINT]: prints what its latest daemon has logged.
mount_log() {
    cat "$(mount_record "$@").log"
}
