#!/usr/bin/env bats
# What a crash leaves, and how each reader finds it. tests/power_cut cuts real power.

load ../lib/helpers
load ../lib/keys
load ../lib/faults

count_logs() {
    find "${1:-$VAULT}" -name 'pcafs.log.*' | wc -l
}

# A synced file of 30000 bytes, a plain copy in model, and its stored form in before. Sets $STORED.
make_file() {
    random_file model 30000
    mkdir "$MNT/folder"
    dd if=model of="$MNT/folder/file" conv=fsync status=none
    STORED=$(find "$VAULT" -mindepth 2 -type f)
    cp "$STORED" before
}

# crash STEP...: see edit() in crash.py.
crash() {
    crash_step edit_and_kill "$MOUNT_PID" "$MNT/folder/file" model "$@"
    kill_mount
}

# The first sync goes to the stored file. The others go only to the log, so the file may be torn.
crash_and_tear() {
    make_file
    crash 20000+1 sync "$STORED" 5000+9000 30000+700 sync 30700+5000 sync
    crash_step tear "$STORED" before
}

assert_mount_mends() {
    mount_vault
    cmp model "$MNT/folder/file"
    assert_contains "$(mount_log)" 'was not unmounted cleanly; files mended from its crash log: 1'
    unmount_vault
    assert_equal "$(count_logs)" 0
    keytool cat folder/file | cmp - model
}

@test "a torn file is whole for every reader, which changes nothing, and a mount mends it" {
    make_vault
    mount_vault
    crash_and_tear
    cp -a "$VAULT" untouched
    keytool cat folder/file | cmp - model
    keytool export out
    cmp model out/folder/file
    assert_fsck_clean
    assert_equal "$(keytool ls --json folder | grep -c '"size": *35700')" 1
    "$ROOT/tests/reader/pcafs-read" --passfile "$PASSFILE" "$VAULT" by-reader
    cmp model by-reader/folder/file
    mount_vault -o ro
    assert_equal "$(stat -c %s "$MNT/folder/file")" 35700
    cmp model "$MNT/folder/file"
    unmount_vault
    diff -r untouched "$VAULT"

    rm untouched/pcafs.log.*
    VAULT=untouched assert_fails 26 'damaged' keytool cat folder/file
    assert_mount_mends
}

@test "a file that is read through the log does not show its old time" {
    make_vault
    mount_vault
    make_file
    crash 100+50
    cp before "$STORED"
    touch -d 2020-01-01 "$STORED" old
    keytool export out
    cmp model out/folder/file
    [[ out/folder/file -nt old ]]
    mount_vault -o ro
    [[ $MNT/folder/file -nt old ]]
}

@test "a copy of a crashed vault is mended on another machine, and so is a renamed file" {
    make_vault
    mount_vault
    make_file
    ln "$MNT/folder/file" "$MNT/other"
    rm "$MNT/folder/file"
    crash_step edit_and_kill "$MOUNT_PID" "$MNT/other" model 100+5000
    kill_mount
    cp -r "$VAULT" copy
    XDG_STATE_HOME=$WORK/other-machine mount_vault copy "$MNT"
    cmp model "$MNT/other"
    unmount_vault
    assert_equal "$(count_logs copy)" 0
}

@test "rekey and a repair mend first" {
    make_vault
    mount_vault
    crash_and_tear
    # They would wait to see that a young log is not that of a mount on another machine.
    touch -d '1 minute ago' "$VAULT"/pcafs.log.*
    cp -a "$VAULT" copy
    VAULT=copy keytool fsck --repair
    keytool rotate
    keytool rekey
    for VAULT in copy "$VAULT"; do
        assert_equal "$(count_logs)" 0
        elsewhere keytool cat folder/file | cmp - model
    done
}

@test "the last release opens a format 1 vault with a log in it, and after the mending" {
    require_release
    released make_vault
    mount_vault
    echo other >"$MNT/other"
    crash_and_tear
    released mount_vault -o ro
    assert_equal "$(ls "$MNT")" $'folder\nother'
    unmount_vault
    assert_mount_mends
    released keytool fsck
    released keytool cat folder/file | cmp - model
}

@test "a write-only mount leaves its log for a member" {
    make_vault
    keytool write-key -o key
    mount_vault --write-key key -o keep_keys
    crash_and_tear
    mount_vault --write-key key
    unmount_vault
    assert_equal "$(count_logs)" 1
    assert_mount_mends
}

@test "a mount reads through the log of another that dies beside it" {
    make_vault
    mount_vault "$VAULT" other -o shared
    mount_vault -o shared
    make_file
    crash 5000+9000
    crash_step tear "$STORED" before
    cmp model other/folder/file
    echo more | tee -a model >>other/folder/file
    unmount_vault other
    rm "$VAULT"/pcafs.log.*
    keytool cat folder/file | cmp - model
}

@test "a stale log undoes nothing, and excuses no later damage" {
    make_vault
    mount_vault
    crash_and_tear
    mkdir stale
    cp "$VAULT"/pcafs.log.* stale
    mount_vault
    random_file model 60000
    dd if=model of="$MNT/folder/file" conv=notrunc status=none
    unmount_vault
    cp stale/* "$VAULT"
    keytool cat folder/file | cmp - model
    cp "$STORED" good
    # These blocks have versions in the log: one that was overwritten, and the old last one.
    for block in 2 8; do
        cp good "$STORED"
        flip_byte "$STORED" $((916 + block * 4193 + 2000))
        assert_fails 26 'damaged' keytool cat folder/file
    done
    cp good "$STORED"
    mount_vault
    cmp model "$MNT/folder/file"
}

@test "a file that is cut after a crash is still noticed" {
    make_vault
    mount_vault
    crash_and_tear
    truncate -s $((916 + 4 * 4193)) "$STORED"
    assert_fails 26 'damaged' keytool cat folder/file
    mount_vault
    assert_fails 1 'Input/output error' dd if="$MNT/folder/file" of=/dev/null
    assert_contains "$(mount_log)" 'A crash before it was synced is the likely cause'
}

has_grown_past() {
    [[ $(find "$VAULT" -type f ! -name 'pcafs.*' -size "+$1") ]]
}

@test "kill -9 in the middle of a long append keeps all that was acknowledged" {
    make_vault
    mount_vault
    random_file model 3000000
    for round in 1 2 3 4; do
        while cat model; do :; done 2>/dev/null |
            LC_ALL=C dd of="$MNT/$round" bs=1000000 iflag=fullblock 2>report 3>&- &
        writer=$!
        wait_until has_grown_past 4M
        kill_mount
        wait "$writer" || true
        mount_vault
        size=$(stat -c %s "$MNT/$round")
        ((size >= $(sed -n 's/ bytes .*//p' report) && size > 3000000)) || fail "only $size bytes"
        cmp -n "$size" "$MNT/$round" <(while cat model; do :; done 2>/dev/null)
        rm "$MNT/$round"
    done
}

@test "a forged record, a log of junk and one of a newer format change nothing" {
    make_vault
    mount_vault
    make_file
    cp model original
    crash 100+50
    cp before "$STORED"
    local log
    for log in "$VAULT"/pcafs.log.*; do
        flip_byte "$log" $((40 + 56))
    done
    random_file "$VAULT/pcafs.log.junk" 100000
    mkfifo "$VAULT/pcafs.log.fifo"
    printf 'PCAFSLOG\2%040d' 0 | tr 0 '\0' >"$VAULT/pcafs.log.newer"
    mount_vault
    cmp original "$MNT/folder/file"
    assert_contains "$(mount_log)" 'pcafs.log.newer is not read: it has a newer format'
    unmount_vault
    assert_equal "$(cd "$VAULT" && echo pcafs.log.*)" 'pcafs.log.fifo pcafs.log.newer'
}

@test "a log that a sync client deletes comes back, and the root keeps its time" {
    make_vault
    touch -d 2001-02-03 "$VAULT"
    mount_vault
    remount_vault
    assert_equal "$(date -r "$VAULT" +%F)" 2001-02-03
    rm "$VAULT"/pcafs.log.*
    crash_and_tear
    assert_mount_mends
}

@test "the log stays within its bound, and -o nolog keeps none" {
    make_vault
    mount_vault
    dd if=/dev/zero of="$MNT/file" bs=1M count=20 conv=fsync status=none
    random_file model 20M
    for _ in 1 2 3 4; do
        dd if=model of="$MNT/file" bs=1M conv=notrunc status=none
        assert_prints_nothing find "$VAULT" -name 'pcafs.log.*' -size +33M
    done
    assert_equal "$(count_logs)" 2
    remount_vault -o nolog
    assert_equal "$(count_logs)" 0
    cmp model "$MNT/file"
}

@test "a disk that was full before the mount can be emptied through it" {
    use_small_disk 16M
    mount_vault -o nolog
    random_file model 300000
    cp model "$MNT/file"
    cp model "$MNT/other"
    unmount_vault
    fill_disk
    mount_vault
    assert_fails 1 'No space left' dd if=/dev/zero of="$MNT/file" bs=10 count=1 conv=notrunc
    truncate -s 5000 "$MNT/file" model
    rm "$MNT/other"
    sync -f disk
    dd if=/dev/zero of=model bs=10 count=1 conv=notrunc status=none
    dd if=/dev/zero of="$MNT/file" bs=10 count=1 conv=notrunc status=none
    cmp model "$MNT/file"
    assert_all_can_be_deleted
}
