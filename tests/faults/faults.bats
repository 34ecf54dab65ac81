#!/usr/bin/env bats
# A full disk, a crash, a power cut, failing calls, and SIGTERM.

load ../lib/helpers
load ../lib/keys
load ../lib/faults

# on_full_disk MODE
on_full_disk() {
    use_small_disk 24M
    make_tree tree
    truncate -s 1M tree/sparse
    mount_vault -o "$1"
    cp -r tree "$MNT"
    cd "$MNT/tree" || return
    (cd "$WORK" && fill_disk)

    assert_contains "$(workload first_error file-4097 4097 100000)" ENOSPC
    assert_contains "$(workload first_error file-4096 900000 5000)" ENOSPC
    assert_contains "$(workload first_error sparse 300000 100000)" ENOSPC
    assert_contains "$(workload first_error file-0 0 5000)" ENOSPC
    assert_fails 1 'No space left' touch "$LONG_NAME"
    assert_fails 1 'No space left' mkdir new
    assert_fails 1 'No space left' mv sub renamed
    assert_prints_nothing workload first_error file-300000 1000 100000
    cd "$WORK" || return
    workload first_error tree/file-300000 1000 100000
    echo 'another passphrase' >other
    assert_refused 1 'No space left' keytool passwd --new-passfile other --kdf-cost test

    remount_vault -o "$1"
    # The part of the append that fitted into the file's last page of the disk may have stayed.
    truncate -s 4097 "$MNT/tree/file-4097"
    diff -r tree "$MNT/tree"
    assert_fsck_clean
    assert_all_can_be_deleted
}

@test "a full disk refuses what needs room and harms nothing, writing through" {
    on_full_disk nowriteback
}

@test "a full disk refuses what needs room and harms nothing, with the kernel's cache" {
    on_full_disk writeback
}

@test "a disk that fills in the middle of a write leaves every block readable" {
    use_small_disk 24M
    local mode
    for mode in nowriteback writeback; do
        mount_vault -o "$mode"
        assert_fails 1 'No space left' dd if=/dev/urandom of="$MNT/file" bs=1000000 count=30
        remount_vault -o "$mode"
        (($(wc -c < <(cat "$MNT/file")) > 10000000))
        assert_fsck_clean
        truncate -s 0 "$MNT/file"
        truncate -s 40M "$MNT/file"
        assert_fails 1 'No space left' dd if=/dev/urandom of="$MNT/file" bs=1000000 count=30 conv=notrunc
        assert_fsck_clean
        assert_all_can_be_deleted
    done
}

@test "a write error reaches the program: from write, or else from fsync or close" {
    use_small_disk 16M
    mount_vault
    fill_disk
    assert_equal "$(workload first_error "$MNT/a" 0 20000)" 'write ENOSPC'
    remount_vault -o writeback
    assert_equal "$(SYNC=1 workload first_error "$MNT/b" 0 20000)" 'fsync ENOSPC'
    assert_equal "$(workload first_error "$MNT/c" 0 20000)" 'close ENOSPC'
    assert_contains "$(mount_log)" "$MNT/c: cannot write: No space left on device"
    # What could not be stored does not linger in the kernel's cache.
    wait_until test ! -s "$MNT/c"
}

# start_churn NAME: sets $CHURNERS, and returns once each of them is at work.
start_churn() {
    local lane
    CHURNERS=()
    for lane in a b c; do
        start_workload churn "$MNT/$1-$lane" "$WORK/journal"
        CHURNERS+=("$BACKGROUND_PID")
    done
    for lane in a b c; do
        wait_until grep -qs "^$1-$lane/kept-6" journal
    done
}

# Only a file that was being written may be damaged, and no name may be.
assert_survived() {
    workload check_journal "$MNT" journal
    find "$MNT" \( -name busy -o -path '*/draft/*' \) -delete
    assert_fsck_clean
    find "$MNT" -mindepth 1 -delete
    assert_prints_nothing ls -A "$MNT"
}

@test "after kill -9 under load, every synced file is whole" {
    local round mode
    make_vault
    for round in 1 2; do
        for mode in writeback nowriteback; do
            mount_vault -o "$mode"
            start_churn "$mode-$round"
            kill_mount
            wait "${CHURNERS[@]}"
        done
    done
    mount_vault
    assert_survived
}

# Goes on with what has reached the disk so far. The daemon is stopped, so that the copy is of one
# moment, but nothing is flushed.
cut_power() {
    suspend_daemon
    until cp disk.img cut.img && cmp -s disk.img cut.img; do :; done
    kill_mount
    mkdir cut
    mount -o loop cut.img cut
    VAULT=$WORK/cut/vault
    mount_vault
}

@test "after a power cut under load, every synced file is whole" {
    use_small_disk 64M
    mount_vault -o writeback
    start_churn load
    cut_power
    assert_survived
}

@test "after a power cut, entries whose parent was synced list and open" {
    use_small_disk 16M
    mount_vault -o writeback
    mkdir -p "$MNT/before/inner"
    sync -f disk
    mkdir "$MNT/directory" "$MNT/$LONG_NAME"
    touch "$MNT/f${LONG_NAME:1}"
    mv "$MNT/before" "$MNT/after"
    sync "$MNT"
    mkdir "$MNT/unsynced"
    cut_power
    assert_equal "$(cd "$MNT" && find . -mindepth 1 -printf '%P\n' | LC_ALL=C sort | xargs)" \
        "after after/inner directory f${LONG_NAME:1} $LONG_NAME"
    echo text | tee "$MNT"/{directory/new,"$LONG_NAME"/new,"f${LONG_NAME:1}"}
    assert_fsck_clean
    assert_all_can_be_deleted
}

# inject KIND MODE OPERATION...: see faults/inject.py.
inject() {
    make_vault
    mount_vault "$VAULT" other -o ro,shared
    truncate -s 16 plan
    use_shim "PCAFS_FAULT_PLAN=$WORK/plan"
    mount_vault -o "$2"
    python3 "$ROOT/tests/faults/inject.py" "$WORK/plan" "$1" "$MNT" "$WORK/other" "${@:3}"
    assert_all_can_be_deleted
}

@test "an error at any backing call of making a name leaves the old state or the new" {
    inject once writeback create mkdir symlink link
}

@test "an error at any backing call of rename, unlink or rmdir leaves the old state or the new" {
    inject once writeback rename unlink rmdir
}

@test "a disk that is full from any backing call on leaves the old state or the new" {
    inject full nowriteback create-long rename-directory rename-over-pinned rmdir write shrink grow
}

@test "an error at any backing call of a write damages no block, writing through" {
    inject torn nowriteback write shrink grow
}

@test "an error at any backing call of a write damages no block, with the kernel's cache" {
    inject torn writeback write shrink grow
}

is_larger_than() {
    [[ -e $1 ]] && (($(stat -c %s "$1") > $2))
}

terminate_mount() {
    kill -TERM "$MOUNT_PID"
    reap_daemon "$(mount_record)"
    refute is_mounted
}

@test "SIGTERM with open files and a busy writer loses no acknowledged byte" {
    local mode
    make_vault
    for mode in writeback nowriteback shared; do
        mount_vault -o "$mode"
        start_workload stream "$MNT/$mode" "$MNT/held" "$WORK/count"
        wait_until is_larger_than "$MNT/$mode" 2000000
        terminate_mount
        wait "$BACKGROUND_PID"
        mount_vault
        assert_equal "$(<"$MNT/held")" 'never closed'
        rm "$MNT/held"
        workload check_stream "$MNT/$mode" count
        unmount_vault
    done
    assert_fsck_clean
}

@test "SIGTERM ends a daemon that is waiting for the kernel's cache" {
    make_vault
    mount_vault -o writeback
    start_workload seek_while_writing "$MNT/file"
    wait_until is_larger_than "$MNT/file" 0
    terminate_mount
    assert_fsck_clean
}
