#!/usr/bin/env bats
# The table of tools in docs/backup-server.md, and its steps to replace a write key.

load ../lib/helpers
load ../lib/keys
load ../lib/mounted

CURE='a write key cannot read the old content; write the whole file anew or use a new name'

setup() {
    common_setup
    make_vault
    keytool write-key -o write.key >/dev/null 2>&1
    mount_vault --write-key write.key
    mkdir source
}

# fill SIZE: source/file gets new content.
fill() {
    head -c "$1" /dev/urandom >source/file
}

assert_stored() {
    keytool cat "$1" >stored
    cmp stored source/file
}

# The client starts the server itself, so no network is used.
upload() {
    scp -q -D /usr/lib/openssh/sftp-server "${@:2}" source/file "unused:$MNT/$1"
}

@test "scp replaces a file by a shorter, an equal or a longer one, under all its names" {
    for mode in "${CACHE_MODES[@]}"; do
        remount_vault --write-key write.key -o "$mode"
        fill 500000
        upload "$mode"
        ln "$MNT/$mode" "$MNT/$mode.link"
        chmod 640 "$MNT/$mode"
        setfattr -n user.note -v kept "$MNT/$mode"
        for size in 100001 100001 900000; do
            fill "$size"
            upload "$mode"
            assert_stored "$mode.link"
        done
        assert_equal "$(stat -c '%s %a %h' "$MNT/$mode")" '900000 640 2'
        assert_equal "$(getfattr --only-values --absolute-names -n user.note "$MNT/$mode")" kept
        fill 10
        touch -d @1000 source/file
        upload "$mode" -p
        assert_stored "$mode"
        assert_equal "$(stat -c %Y "$MNT/$mode")" 1000
        assert_fails 1 'Permission denied' cat "$MNT/$mode"
    done
    unmount_vault
    assert_vault_is_sound
}

@test "rsync works with --inplace, --append and --link-dest" {
    size=100000
    for options in '' --inplace '--inplace --no-whole-file' --append --checksum; do
        fill $((size += 1000))
        # shellcheck disable=SC2086
        rsync -a $options source/ "$MNT/monday"
        assert_stored monday/file
    done
    echo same >source/same
    rsync -a source/ "$MNT/monday"
    fill 5000
    rsync -a --link-dest=../monday source/ "$MNT/tuesday"
    assert_stored tuesday/file
    [[ $MNT/monday/same -ef $MNT/tuesday/same ]]
    fill 100
    rsync -a --inplace source/ "$MNT/tuesday"
    assert_stored tuesday/file
    chmod 600 source/same
    assert_fails 23 'Permission denied' rsync -a --link-dest=../monday source/ "$MNT/wednesday"
    assert_equal "$(keytool cat wednesday/same)" same
}

@test "what needs old bytes fails at once, says why, and leaves the file as it was" {
    fill 10000
    cp source/file "$MNT/file"
    remount_vault --write-key write.key
    sync "$MNT/file"
    sync --data "$MNT/file"
    touch "$MNT/file"
    assert_equal "$(mount_log | wc -c)" 0

    assert_fails 1 'Permission denied' tee -a "$MNT/file" <<<more
    assert_contains "$(mount_log)" "$MNT/file: cannot append to it: $CURE, or mount with -o keep_keys"
    assert_fails 1 'Permission denied' cat "$MNT/file"
    assert_contains "$(mount_log)" "cannot read it: $CURE"
    assert_fails 1 'Permission denied' dd if="$MNT/file" iflag=nonblock
    assert_fails 1 'Permission denied' dd of="$MNT/file" conv=notrunc bs=1 seek=5 <<<part
    assert_contains "$(mount_log)" "cannot change a part of it: $CURE"
    assert_fails 1 'Permission denied' truncate -s 5 "$MNT/file"
    assert_contains "$(mount_log)" "cannot change its size: $CURE"
    assert_fails 1 'Permission denied' fallocate -p -l 5000 "$MNT/file"
    for conv in notrunc notrunc,fsync; do
        assert_fails 1 'Permission denied' dd of="$MNT/file" "conv=$conv" <<<start
    done
    assert_contains "$(mount_log)" 'left as it was: only the first 6 of its 10000 bytes'
    assert_stored file
}

@test "an overwrite that is cut short by a crash leaves the old file" {
    fill 10000
    cp source/file "$MNT/file"
    remount_vault --write-key write.key
    exec 7<>"$MNT/file"
    echo start >&7
    kill_mount
    exec 7>&-
    assert_stored file
}

rotate_log() {
    printf '%s {\nrotate 2\n%s\n}\n' "$MNT/log" "$1" >logrotate.conf
    chmod 644 logrotate.conf
    PATH=$PATH:/usr/sbin logrotate --force --state logrotate.state logrotate.conf
}

@test "logrotate renames logs, and with keep_keys also copies and compresses them" {
    chmod 755 "$MNT"
    echo one >>"$MNT/log"
    rotate_log create
    echo two >>"$MNT/log"
    assert_fails 1 'Permission denied' rotate_log copytruncate
    assert_equal "$(keytool cat log)" two
    rm "$MNT"/log*
    echo three >>"$MNT/log"
    assert_fails 1 'Permission denied' rotate_log compress
    assert_equal "$(keytool cat log.1)" three
    rm "$MNT"/log*

    remount_vault --write-key write.key -o keep_keys
    for line in four five; do echo "$line" >>"$MNT/log"; done
    rotate_log $'copytruncate\ncompress'
    assert_equal "$(keytool cat log.1.gz | gunzip)" $'four\nfive'
}

@test "a write key is replaced by a rotation, and rekey ends the old one's generation" {
    echo old >"$MNT/old"
    unmount_vault
    keytool rotate >/dev/null 2>&1
    keytool write-key -o new.key >/dev/null 2>&1
    assert_fails 14 'outdated' timeout 60 pcafs -f --write-key write.key "$VAULT" "$MNT"
    keytool rekey
    mount_vault --write-key new.key
    echo new >"$MNT/new"
    assert_equal "$(keytool cat old) $(keytool cat new) $(generations)" 'old new 2'
}
