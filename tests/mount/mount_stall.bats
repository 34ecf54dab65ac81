#!/usr/bin/env bats
# A store that takes no writes for a while, here a frozen one, still lets everything be read.

load ../lib/helpers
load ../lib/keys
load ../lib/faults

WRITERS=40

setup() {
    common_setup
    use_small_disk 64M
    mount_vault
    mkdir mnt/quiet mnt/busy $(seq -f mnt/w%g "$WRITERS")
    seq 100000 | tee expected mnt/quiet/file mnt/busy/file mnt/top >/dev/null
    echo text | tee mnt/doomed mnt/busy/{doomed,log} $(seq -f mnt/w%g/old "$WRITERS") >/dev/null
    unmount_vault
}

teardown() {
    fsfreeze -u "$WORK/disk" 2>/dev/null || true
    common_teardown
}

# stalled_threads COUNT: at least so many of the daemon's threads wait for the thaw.
stalled_threads() {
    (($(cat /proc/"$MOUNT_PID"/task/*/stat | grep -c ') D ') >= $1))
}

# Some wait for the store, and others for a lock that one of those holds.
has_thread_for_each_writer() {
    local threads=(/proc/"$MOUNT_PID"/task/*)
    ((${#threads[@]} > WRITERS))
}

# stall COMMAND...: starts a writer, and notes it for thaw.
stall() {
    in_background "$@"
    STALLED+=("$BACKGROUND_PID")
}

thaw() {
    fsfreeze -u disk
    for pid in "${STALLED[@]}"; do
        wait "$pid"
    done
}

# assert_reads FILE...: a reader that hangs cannot be killed, so it runs in the background.
assert_reads() {
    for file in "$@"; do
        in_background cmp expected "$file"
        wait_until has_exited "$BACKGROUND_PID"
        wait "$BACKGROUND_PID"
    done
}

@test "more writers than there are threads, of every kind, hold up no reader" {
    # Nothing is cached, so each step of a path is asked for again.
    mount_vault -o shared
    stat mnt/w* mnt/top mnt/{quiet,busy}/file >/dev/null
    fsfreeze -f disk
    for ((i = 1; i <= WRITERS; i += 5)); do
        stall touch "mnt/w$i/new"
        stall rm "mnt/w$((i + 1))/old"
        stall mv "mnt/w$((i + 2))/old" "mnt/w$((i + 2))/new"
        stall mkdir "mnt/w$((i + 3))/new"
        stall truncate -s 1 "mnt/w$((i + 4))/old"
    done
    wait_until has_thread_for_each_writer
    assert_reads mnt/quiet/file mnt/top
    thaw
}

@test "a removal that has stalled holds up no other name in its directory" {
    mount_vault -o shared
    stat mnt/top mnt/{quiet,busy}/file >/dev/null
    fsfreeze -f disk
    stall rm mnt/busy/doomed
    wait_until stalled_threads 1
    stall rm mnt/doomed
    wait_until stalled_threads 2
    assert_reads mnt/busy/file mnt/quiet/file mnt/top
    thaw
}

@test "a mode that is being widened for a writer holds up no reader" {
    # Like an ordinary user, this daemon must add read access before it can open such a file.
    # shellcheck disable=SC2034 # for mount_vault
    MOUNT_WRAPPER=(setpriv --bounding-set '-dac_override,-dac_read_search')
    mount_vault -o shared
    chmod 200 mnt/busy/log
    fsfreeze -f disk
    stall sh -c 'echo more >>mnt/busy/log'
    wait_until stalled_threads 1
    assert_reads mnt/quiet/file mnt/busy/file
    thaw
    assert_equal "$(stat -c %a mnt/busy/log)" 200
}

@test "cached writes that have stalled leave the kernel room to read" {
    mount_vault -o writeback
    mkfifo go
    exec 7<>go
    for ((i = 1; i <= WRITERS; i++)); do
        # shellcheck disable=SC2016 # the inner shell expands it
        stall sh -c 'exec >>"$0"; : >"ready$1"; read -r _ <go; echo more' "mnt/w$i/old" "$i"
    done
    for ((i = 1; i <= WRITERS; i++)); do
        wait_until test -e "ready$i"
    done
    fsfreeze -f disk
    seq "$WRITERS" >&7
    wait_until has_thread_for_each_writer
    assert_reads mnt/quiet/file
    thaw
    assert_equal "$(cat mnt/w*/old | grep -c more)" "$WRITERS"
}

@test "a close that has stalled holds up no reader" {
    stored=$(keytool path busy/log)
    mount_vault -o writeback
    exec 7>>mnt/busy/log
    # The stored time now differs from the kernel's, so the close will put that back.
    touch -c -d @1000 "$VAULT/${stored#"$VAULT"/}"
    fsfreeze -f disk
    exec 7>&-
    wait_until stalled_threads 1
    assert_reads mnt/quiet/file
    thaw
}

@test "pcafs -u clears the mount of a daemon that was killed while it waited" {
    in_background pcafs -f --passfile "$PASSFILE" "$VAULT" mnt
    MOUNT_PID=$BACKGROUND_PID
    wait_until mountpoint -q mnt
    fsfreeze -f disk
    in_background mkdir mnt/new
    wait_until stalled_threads 1
    kill -KILL "$MOUNT_PID"
    pcafs -u mnt
    refute is_mounted
    wait_until has_exited "$BACKGROUND_PID"
}
