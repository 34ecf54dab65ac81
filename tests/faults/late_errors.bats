#!/usr/bin/env bats
# Errors reach the writer, syncs reach the disk, and nothing false is stored.

load ../lib/helpers
load ../lib/keys
load ../lib/faults

# mount_traced [OPTION...]: the daemon's syncs go to the file trace.
mount_traced() {
    # shellcheck disable=SC2034 # mount_vault reads it
    local MOUNT_WRAPPER=(strace -f --seccomp-bpf -qq -e 'trace=fsync,fdatasync' -o "$WORK/trace")
    ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0 mount_vault "$@"
}

# count_syncs COMMAND...: sets $SYNCS to how many the daemon made meanwhile.
count_syncs() {
    local before
    before=$(awk '/sync\(/ { n++ } END { print n + 0 }' trace)
    "$@"
    SYNCS=$(($(awk '/sync\(/ { n++ } END { print n + 0 }' trace) - before))
}

assert_syncs() {
    count_syncs "${@:2}"
    ((SYNCS >= $1)) || fail "expected at least $1 syncs, got $SYNCS: ${*:2}"
}

@test "every kind of synchronous write syncs, on every path" {
    local mode how
    make_vault
    # Without the log, no sync has another reason.
    for mode in nowriteback writeback shared; do
        mount_traced -o "nolog,$mode"
        for how in dsync sync rwf direct; do
            assert_syncs 5 crash_step append_synced "$MNT/$mode" "$how" 5
        done
        unmount_vault
    done
}

@test "-o sync syncs each write and change, and -o dirsync each name" {
    make_vault
    mount_traced -o nolog,dirsync
    assert_syncs 1 mkdir "$MNT/folder"
    assert_syncs 1 touch "$MNT/file"
    assert_syncs 1 ln "$MNT/file" "$MNT/link"
    assert_syncs 2 mv "$MNT/link" "$MNT/folder"
    assert_syncs 1 rm "$MNT/folder/link"
    count_syncs dd if=/dev/zero of="$MNT/file" count=5 status=none
    assert_equal "$SYNCS" 0
    unmount_vault
    mount_traced -o nolog,sync,shared
    assert_syncs 5 crash_step append_synced "$MNT/file" plain 5
    assert_syncs 1 truncate -s 10 "$MNT/file"
    assert_syncs 1 chmod 600 "$MNT/file"
    assert_syncs 1 rmdir "$MNT/folder"
}

@test "fsync of a small append costs one sync, and a new file costs none" {
    use_small_disk 16M
    mount_traced
    count_syncs dd if=/dev/zero of="$MNT/new" bs=700 count=50 status=none
    assert_equal "$SYNCS" 0
    count_syncs crash_step append_synced "$MNT/log" fsync 100
    ((SYNCS >= 100 && SYNCS < 150))
}

@test "a late error reaches every handle that wrote, whoever synced first" {
    use_small_disk 16M
    mount_vault -o writeback
    touch "$MNT/file"
    mkdir "$MNT/vault"
    make_vault "$MNT/vault"
    mount_vault "$MNT/vault" outer -o nolog
    touch outer/file
    fill_disk
    assert_equal "$(crash_step errors_of_handles "$MNT/file")" 'ENOSPC ENOSPC'
    # Here it is the store that fails late.
    assert_equal "$(crash_step errors_of_handles outer/file)" 'ENOSPC ENOSPC'
    unmount_vault outer
}

# assert_true_beginning FILE SIZE: it has that many of fill()'s bytes, and nothing else.
assert_true_beginning() {
    cmp "$1" <(head -c "$2" /dev/zero | tr '\0' '\245')
}

@test "a writer is stopped where the disk fills, and the file is a true beginning" {
    use_small_disk 24M
    mount_vault
    local taken
    taken=$(crash_step fill "$MNT/file" 100000000)
    ((taken > 15000000 && taken < 24000000))
    remount_vault
    assert_true_beginning "$MNT/file" "$taken"
}

@test "a file that filled Btrfs reads to its end, and grows again" {
    require_root
    truncate -s 120M disk.img
    mkfs.btrfs -q disk.img
    mkdir disk
    mount -o loop,noatime disk.img disk
    VAULT=$WORK/disk/vault
    make_vault
    local level taken
    for level in 1 2 3; do
        head -c $((level * 100000)) /dev/zero >disk/ballast
        mount_vault
        taken=$(crash_step fill "$MNT/file" 200000000)
        rm disk/ballast
        sync -f disk
        remount_vault
        assert_true_beginning "$MNT/file" "$taken"
        echo more | dd of="$MNT/file" oflag=append conv=notrunc,fsync status=none
        assert_all_can_be_deleted
        sync -f disk
    done
}

@test "appends through two mounts keep every line" {
    make_vault
    mount_vault
    mount_vault "$VAULT" other
    local line
    for line in 1 22 333 4444; do
        echo "a$line" >>"$MNT/file"
        echo "b$line" >>other/file
    done
    assert_equal "$(xargs <other/file)" 'a1 b1 a22 b22 a333 b333 a4444 b4444'
}

@test "under -o shared, a write that spans pages is whole" {
    make_vault
    mount_vault -o shared
    mount_vault "$VAULT" other -o shared
    head -c 20000 /dev/zero >"$MNT/file"
    in_background python3 "$ROOT/tests/faults/crash.py" rewrite_spans other/file a 150
    crash_step rewrite_spans "$MNT/file" b 150
    wait "$BACKGROUND_PID"
}

@test "changed content never keeps its old time, also when the daemon is stopped" {
    local mode
    make_vault
    for mode in nowriteback writeback; do
        mount_vault -o "$mode"
        random_file "$MNT/file" 100000
        touch -d 2020-01-01 "$MNT/file" old
        crash_step edit_and_terminate "$MOUNT_PID" "$MNT/file"
        reap_daemon "$(mount_record)"
        assert_equal "$(find "$VAULT" -type f ! -name 'pcafs.*' -newer old | wc -l)" 1
        keytool cat file >got
        assert_equal "$(head -c 3 got)" NEW
    done
}

waits_for_kernel() {
    grep -qs '^State:.D' "/proc/$MOUNT_PID"/task/*/status
}

@test "kill -9 of a daemon that waits for the kernel's cache hangs nobody" {
    require_root
    make_vault
    mount_vault -o writeback
    in_background python3 "$ROOT/tests/faults/crash.py" dirty_and_seek "$MNT/file"
    wait_until pgrep -P "$MOUNT_PID" fuse-watchdog
    wait_until waits_for_kernel
    kill -KILL "$MOUNT_PID"
    wait_until has_exited "$BACKGROUND_PID"
    kill_mount
}
