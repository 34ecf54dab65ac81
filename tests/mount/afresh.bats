#!/usr/bin/env bats
# A member never writes under keys that a write key or a former member may know.

load ../lib/helpers
load ../lib/keys
load ../lib/mounted

# start [OPTION...]: a vault with a second member, and a write key.
start() {
    make_vault "$VAULT" "$@"
    keytool add --label leaver --new-passfile leaver --kdf-cost test >/dev/null 2>&1
    keytool write-key -o write.key >/dev/null 2>&1
}

setup() {
    common_setup
    echo 'the passphrase of a leaver' >leaver
}

remove_leaver() {
    keytool remove --label leaver >/dev/null 2>&1
}

# capsule_of PATH: a sum of the part of the header that goes with the file's keys.
capsule_of() {
    local path
    path=$(stored "$1") && head -c 916 "$path" | tail -c 868 | cksum
}

append() {
    echo "$1" >>"$2"
}

assert_encrypted_afresh() {
    assert_contains "$(mount_log)" "$MNT/$1: encrypted afresh before a write, because $2"
}

make_samples() {
    mkdir "$1"/{a,b}
    for name in appended rewritten cut grown punched allocated linked; do cp data "$1/a/$name"; done
    ln "$1/a/linked" "$1/b/link"
    truncate -s 1G "$1/a/sparse"
    dd if=data of="$1/a/sparse" bs=1M seek=500 conv=notrunc status=none
    chmod 640 "$1/a/appended"
    setfattr -n user.note -v kept "$1/a/appended"
    ((EUID != 0)) || chown 12:34 "$1/a/appended"
}

change_samples() {
    echo more >>"$1/a/appended"
    echo new | dd of="$1/a/rewritten" bs=1 seek=5000 conv=notrunc status=none
    truncate -s 5000 "$1/a/cut"
    truncate -s 400000 "$1/a/grown"
    fallocate -p -o 4096 -l 20000 "$1/a/punched"
    fallocate -l 400000 "$1/a/allocated"
    echo more >>"$1/a/linked"
    echo more >>"$1/a/sparse"
}

@test "every kind of change moves a write key's file to new keys, and keeps all else" {
    start
    head -c 300000 /dev/urandom >data
    mkdir plain
    make_samples plain
    change_samples plain
    mount_vault "$VAULT" server --write-key write.key -o keep_keys
    for mode in "${CACHE_MODES[@]}"; do
        mkdir "server/$mode"
        make_samples "server/$mode"
        touch -d @1000 "server/$mode"/{a,b}
        mount_vault -o "$mode"
        change_samples "$MNT/$mode"
        [[ $MNT/$mode/a/linked -ef $MNT/$mode/b/link ]]
        assert_encrypted_afresh "$mode/a/cut" 'a write key made it'
        assert_equal "$(mount_log | grep -c afresh)" 8
        unmount_vault
    done
    unmount_vault server
    mount_vault
    for mode in "${CACHE_MODES[@]}"; do
        cmp <(tail -c +$((500 << 20)) "$MNT/$mode/a/sparse" | head -c 400000) \
            <(tail -c +$((500 << 20)) plain/a/sparse | head -c 400000)
        assert_equal "$(tail -c 5 "$MNT/$mode/a/sparse")" more
        (($(stat -c %b "$MNT/$mode/a/sparse") < 2000))
        assert_equal "$(stat -c %Y "$MNT/$mode"/{a,b} | xargs)" '1000 1000'
        rm "$MNT/$mode/a/sparse"
    done
    rm plain/a/sparse
    for mode in "${CACHE_MODES[@]}"; do assert_same_tree plain "$MNT/$mode"; done
    unmount_vault
    assert_vault_is_sound
}

@test "the write key that made a file cannot read what a member adds, nor can a snapshot" {
    start
    mount_vault "$VAULT" server --write-key write.key -o keep_keys,shared
    echo first >server/notes
    assert_equal "$(cat server/notes)" first
    ln "$(stored notes)" snapshot
    cp snapshot before
    mount_vault
    echo secret >>"$MNT/notes"
    assert_fails 1 'Permission denied' cat server/notes
    assert_equal "$(keytool cat notes)" $'first\nsecret'
    cmp snapshot before
}

@test "a removal takes effect in files that are open, and a rotation changes nothing" {
    start
    mount_vault
    exec 7>"$MNT/log" 8>"$MNT/empty" 9<>"$MNT/deleted"
    echo one >&7
    echo one >&9
    rm "$MNT/deleted"
    assert_equal "$("$POSIX/afresh.py" database "$MNT/database")" 3
    before=$(capsule_of log)
    number=$(stat -c %i "$MNT/log")
    keytool rotate >/dev/null 2>&1
    echo two >&7
    assert_equal "$(capsule_of log)" "$before"

    cp "$VAULT/pcafs.vault" old.vault
    remove_leaver
    mv "$MNT/log" "$MNT/moved"
    for fd in 7 8 9; do echo three >&"$fd"; done
    assert_encrypted_afresh moved 'a former member may know its keys'
    assert_equal "$(stat -c %i "$MNT/moved")" "$number"
    assert_equal "$(cat /dev/fd/9)" $'one\nthree'
    exec 7>&- 8>&- 9>&-
    assert_equal "$("$POSIX/afresh.py" database "$MNT/database")" 6
    unmount_vault
    assert_equal "$(keytool cat moved)" $'one\ntwo\nthree'
    assert_vault_is_sound

    cp old.vault "$VAULT/pcafs.vault"
    for name in moved empty database; do
        run elsewhere pcafs-keytool cat --passfile leaver "$VAULT" "$name"
        assert_status 26 'generation'
    done
}

@test "files from before an upgrade open, and get a format 2 header at their first write" {
    start --format 1
    mount_vault
    echo one | tee "$MNT/written" >"$MNT/untouched"
    keytool upgrade >/dev/null 2>&1
    echo two >>"$MNT/written"
    assert_encrypted_afresh written 'it is from before the upgrade'
    unmount_vault
    assert_equal "$(pcafs-keytool info --json "$(stored written)" | json 'd["format"]')" 2
    assert_equal "$(pcafs-keytool info --json "$(stored untouched)" | json 'd["format"]')" 1
    assert_equal "$(keytool cat untouched)" one
    keytool rekey
    assert_equal "$(pcafs-keytool info --json "$(stored untouched)" | json 'd["format"]')" 2
    assert_equal "$(keytool cat written)" $'one\ntwo'
}

@test "an open file is not written under a header that someone else put there, in format 1 too" {
    start --format 1
    mount_vault "$VAULT" server --write-key write.key -o keep_keys,shared
    echo bait >server/bait
    cp "$(stored bait)" planted
    mount_vault -o shared
    for name in created bait; do
        exec 7>"$MNT/$name"
        cat planted >"$(stored "$name")"
        echo secret >&7
        exec 7>&-
        assert_encrypted_afresh "$name" 'someone else replaced its header'
        assert_fails 1 'Permission denied' cat "server/$name"
        assert_equal "$(keytool cat "$name")" secret
    done
}

@test "with -o shared, locks move to the new file, and another mount's writer is not left behind" {
    start
    mount_vault -o shared
    mount_vault "$VAULT" other -o shared
    echo one | tee "$MNT/locked" >"$MNT/busy"
    remove_leaver
    "$POSIX/afresh.py" locks "$MNT/locked" other/locked
    exec 7>>other/busy
    assert_fails 1 'Device or resource busy' tee -a "$MNT/busy" <<<two
    assert_contains "$(mount_log)" 'another mount has it open for writing; close it there'
    exec 7>&-
    wait_until append two "$MNT/busy"
    echo three >>other/busy
    assert_equal "$(cat "$MNT/busy")" $'one\ntwo\nthree'
}

@test "a write is refused, and the file stays, if it is damaged or there is no room for a copy" {
    require_root
    mkdir disk
    mount -t tmpfs -o size=12m tmpfs disk
    VAULT=$WORK/disk/vault
    start
    mount_vault
    head -c 6000000 /dev/urandom | tee large >"$MNT/large"
    head -c 20000 /dev/urandom >"$MNT/damaged"
    remove_leaver
    flip_byte "$(stored damaged)" 6000
    cksum "$(stored large)" "$(stored damaged)" >before
    assert_fails 1 'No space left' tee -a "$MNT/large" <<<more
    assert_contains "$(mount_log)" 'no room for a second copy; free some space'
    assert_fails 1 'Input/output error' tee -a "$MNT/damaged" <<<more
    assert_contains "$(mount_log)" 'it cannot be read (damaged block); run pcafs-keytool fsck'
    cksum "$(stored large)" "$(stored damaged)" | diff before -
    truncate -s 100 "$MNT/large"
    cmp "$MNT/large" <(head -c 100 large)
    unmount_vault
}

@test "a mount that has turned read-only takes no changes through open files" {
    start --format 1
    cp "$VAULT/pcafs.vault" old.vault
    keytool rotate >/dev/null 2>&1
    mount_vault
    exec 7>"$MNT/file"
    echo one >&7
    cp old.vault "$VAULT/pcafs.vault"
    for change in 'os.write(7, b"two")' 'os.ftruncate(7, 2)' 'os.ftruncate(7, 0)'; do
        assert_fails 1 'Read-only file system' python3 -c "import os; $change"
    done
    exec 7>&-
    assert_equal "$(cat "$MNT/file")" one
}

@test "a kill at any step leaves each name with the old content" {
    start
    mount_vault
    head -c 700000 /dev/urandom | tee data >"$MNT/file"
    ln "$MNT/file" "$MNT/link"
    unmount_vault
    remove_leaver
    cp -a "$VAULT" saved
    export ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0
    for step in pwrite64:when=2 linkat:when=2 '?renameat,renameat2:when=2'; do
        rm -r "$VAULT"
        cp -a saved "$VAULT"
        # shellcheck disable=SC2034 # mount_vault reads it
        MOUNT_WRAPPER=(strace -D -fqq -o /dev/null -e "inject=${step/:/:signal=KILL:}")
        # Making a crash log would meet the same calls first.
        mount_vault -o nolog
        assert_fails 1 'onnect' tee -a "$MNT/file" <<<more
        kill_mount
        for name in file link; do
            keytool cat "$name" >stored
            cmp stored data
        done
    done
}
