#!/usr/bin/env bats
# Mounts with a write key store files that they cannot read back.

load ../lib/helpers
load ../lib/mounted

setup() {
    common_setup
    make_vault
    pcafs-keytool write-key --passfile "$PASSFILE" "$VAULT" -o write.key >/dev/null 2>&1
}

mount_write_only() {
    mount_vault --write-key write.key "$@"
}

@test "cp, tar, rsync and streams store what a member then reads" {
    cp -r "$ROOT/fs/mount" source
    head -c 3000000 /dev/urandom >source/large
    ln source/large source/hard
    ln -s large source/soft
    touch source/empty
    chmod 444 source/main.c
    for mode in writeback nowriteback; do
        mount_write_only -o "$mode"
        rsync -aH --modify-window=-1 source/ "$MNT/rsync-$mode"
        echo "$mode" >>source/large
        touch source/node.c "source/$mode"
        rm -f source/empty
        remount_vault --write-key write.key -o "$mode"
        rsync -aH --modify-window=-1 --delete source/ "$MNT/rsync-$mode"
        assert_prints_nothing rsync -aHi source/ "$MNT/rsync-$mode"
        cp -a source "$MNT/cp-$mode"
        mkdir "$MNT/tar-$mode"
        tar -c --format=posix -C source . | tar -xp -C "$MNT/tar-$mode"
        { seq 100000 && seq 5; } >"$MNT/stream"
        remount_vault
        for tool in rsync cp tar; do assert_same_tree --times source "$MNT/$tool-$mode"; done
        cmp "$MNT/stream" <(seq 100000 && seq 5)
        unmount_vault
    done
}

@test "a closed file cannot be read or extended, but can be replaced, renamed and deleted" {
    mount_vault
    echo secret >"$MNT/older"
    remount_vault --write-key write.key
    echo secret >"$MNT/newer"
    for file in "$MNT"/{older,newer}; do
        assert_fails 1 'Permission denied' cat "$file"
        assert_fails 1 'Permission denied' tee -a "$file" <<<more
        assert_fails 1 'Permission denied' truncate -s 3 "$file"
        assert_equal "$(stat -c %s "$file")" 7
        echo replaced >"$file"
        mv "$file" "$file.moved"
    done
    rm "$MNT/older.moved"
    remount_vault
    assert_equal "$(cat "$MNT"/*)" replaced
}

@test "a file can be read and rewritten while it is open, and not a moment longer" {
    for mode in "${CACHE_MODES[@]}"; do
        mount_write_only -o "$mode"
        "$POSIX/compare.py" "$MNT/$mode" write_only.{while_open,reopening}
        unmount_vault
    done
    assert_vault_is_sound
}

@test "keep_keys reopens the files of this mount, until it is unmounted" {
    mount_write_only -o keep_keys
    for line in 1 2 3; do echo "$line" >>"$MNT/log"; done
    mv "$MNT/log" "$MNT/log.1"
    truncate -s 1M "$MNT/log.1"
    truncate -s 4 "$MNT/log.1"
    assert_equal "$(cat "$MNT/log.1")" $'1\n2'
    remount_vault --write-key write.key -o keep_keys
    assert_fails 1 'Permission denied' cat "$MNT/log.1"
    assert_fails 1 'Permission denied' tee -a "$MNT/log.1" <<<more
    remount_vault
    assert_equal "$(cat "$MNT/log.1")" $'1\n2'
}

@test "a closed file's pages leave the kernel's cache" {
    require_root
    mount_write_only -o keep_keys
    assert_equal "$("$POSIX/memory.py" pages "$MNT/kept")" cached
    for mode in writeback nowriteback; do
        remount_vault --write-key write.key -o "$mode"
        assert_equal "$("$POSIX/memory.py" pages "$MNT/$mode")" gone
    done
}

found_in() {
    "$POSIX/memory.py" find secrets "$1"
}

daemon_has_closed() {
    local open
    open=$(find "/proc/$MOUNT_PID/fd" -lname "$1") && [[ ! $open ]]
}

@test "neither the write key nor the daemon holds anything that opens a closed file" {
    require_root
    phrase=$(head -c 24 /dev/urandom | base64)
    for _ in {1..30}; do printf "$phrase%.0s" {1..1000}; done >source
    for mode in writeback nowriteback; do
        mount_write_only -o "$mode"
        # Nothing of the next file is made ahead, as a snapshot would repeat it.
        cp source "$MNT/first"
        "$POSIX/memory.py" dump "$MOUNT_PID" >before
        exec 7<>"$MNT/$mode"
        cat source >&7
        printf %s "$phrase" | dd of="$MNT/$mode" bs=32 seek=100 conv=notrunc,fsync status=none
        dd if="$MNT/$mode" iflag=direct bs=5000 status=none | cmp - source
        "$POSIX/memory.py" dump "$MOUNT_PID" >while-open
        exec 7>&-
        wait_until daemon_has_closed "$(stored "$mode")"
        "$POSIX/memory.py" dump "$MOUNT_PID" >closed
        unmount_vault

        save_secrets "$mode"
        echo "plaintext $(head -c 32 source | od -An -tx1 | tr -d ' \n')" >>secrets
        assert_equal "$(found_in source)" plaintext
        assert_prints_nothing found_in before
        cut -d ' ' -f 2 secrets | python3 -c 'import sys
sys.stdout.buffer.write(bytes.fromhex(sys.stdin.read()))' >all
        assert_contains "$(found_in all)" ' e '
        assert_contains "$(found_in while-open)" 'coins-key content-key'
        assert_prints_nothing found_in closed
    done
    grep -v ^----- write.key | /usr/bin/python3 -c 'import base64, sys
sys.stdout.buffer.write(base64.urlsafe_b64decode(sys.stdin.read() + "=="))' >key
    (($(stat -c %s key) > 1000000))
    assert_prints_nothing found_in key
}

@test "a rotation outdates the write key, also under a live mount" {
    mount_write_only
    echo early >"$MNT/early"
    pcafs-keytool rotate --passfile "$PASSFILE" "$VAULT" >/dev/null 2>&1
    assert_fails 1 'Read-only file system' touch "$MNT/late"
    assert_contains "$(mount_log)" 'pcafs-keytool write-key'
    unmount_vault
    assert_fails 14 'pcafs-keytool write-key' \
        timeout 60 pcafs -f --write-key write.key "$VAULT" "$MNT"
}
