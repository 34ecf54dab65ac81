#!/usr/bin/env bats
# The command line of pcafs, and what it refuses.

load ../lib/helpers
load ../lib/mounted

setup() {
    common_setup
    make_vault
    mkdir "$MNT"
}

# The daemon must not hold the descriptor on which bats waits.
start() {
    pcafs "$@" 3>&-
}

# assert_not_mounted STATUS PART ARGUMENT...: it says one line, and changes nothing.
# shellcheck disable=SC2154 # run sets lines
assert_not_mounted() {
    local before
    before=$(find "$VAULT" -type f -exec cksum {} +)
    assert_fails "$1" "$2" start "${@:3}"
    assert_equal "${#lines[@]}" 1
    assert_no_match -F "$WORK/" /proc/self/mounts
    assert_equal "$(find "$VAULT" -type f -exec cksum {} +)" "$before"
}

assert_works_and_unmount() {
    is_mounted
    echo text >"$MNT/file"
    assert_equal "$(cat "$MNT/file")" text
    fusermount3 -u "$MNT"
}

@test "help, version and mistaken arguments" {
    run pcafs --help
    assert_status 0 'VAULT MOUNTPOINT'
    for word in --passfile --extpass --identity --write-key allow_other idle= keep_keys shared; do
        assert_contains "$output" "$word"
    done
    assert_fails 0 'pcafs 1.' pcafs --version
    assert_fails 2 VAULT pcafs
    assert_not_mounted 2 MOUNTPOINT "$VAULT"
    assert_not_mounted 2 extra "$VAULT" "$MNT" extra
    assert_not_mounted 2 --passfile --pasfile "$PASSFILE" "$VAULT" "$MNT"
    assert_not_mounted 2 extpass --passfile "$PASSFILE" --extpass true "$VAULT" "$MNT"
}

@test "mistaken -o words are named" {
    while IFS='|' read -r words message; do
        assert_not_mounted 2 "$message" --passfile "$PASSFILE" -o "$words" "$VAULT" "$MNT"
    done <<'END'
ro,alow_other|did you mean -o allow_other?
xyzzy|unknown option -o xyzzy
ro=1|-o ro takes no value
noexec=1|-o noexec takes no value
idle|-o idle needs a value
idle=0|is not a time
idle=-5m|is not a time
idle=10min|is not a time
idle=99999999999999999999d|is not a time
idle=1m,idle=2m|idle is given twice
passfile=other|passfile is given twice
writeback,shared|cannot be combined
keep_keys|only for mounts with --write-key
END
}

@test "it returns once mounted, however the passphrase comes" {
    start --passfile "$PASSFILE" vault mnt
    assert_works_and_unmount
    start vault mnt --extpass 'cat passphrase'
    assert_works_and_unmount
    start vault mnt <<<"$PASSPHRASE"
    assert_works_and_unmount
    start --passfile <(cat "$PASSFILE") vault mnt
    assert_works_and_unmount
    run on_terminal ': ' "$PASSPHRASE" -- pcafs vault mnt 3>&-
    assert_status 0 '[echo on]'
    refute_contains "$output" "$PASSPHRASE"
    assert_works_and_unmount
}

@test "it returns from a command substitution, and with descriptors 0 to 2 closed" {
    # shellcheck disable=SC2016 # the inner shell expands it
    timeout 60 bash -ec 'x=$(pcafs --passfile passphrase vault mnt 2>&1 7>&1); test -z "$x"' 3>&-
    assert_works_and_unmount
    start --passfile "$PASSFILE" vault mnt <&- >&- 2>&-
    assert_works_and_unmount
    assert_vault_is_sound
}

@test "in the foreground it runs until it is unmounted or told to stop" {
    for signal in TERM INT HUP; do
        mount_vault
        echo "$signal" >>"$MNT/file"
        kill -s "$signal" "$MOUNT_PID"
        reap_daemon "$(mount_record)"
        refute is_mounted
    done
    mount_vault
    assert_equal "$(cat "$MNT/file")" $'TERM\nINT\nHUP'
    unmount_vault
    assert_prints_nothing mount_log
}

@test "-o words reach the kernel, in several lists and with escaped commas" {
    cp "$PASSFILE" a,b
    start -o 'passfile=a\,b,noexec' vault mnt -oro,nospin -o noatime
    run findmnt -rn -o SOURCE,FSTYPE,VFS-OPTIONS --mountpoint "$MNT"
    assert_equal "$output" "$VAULT fuse.pcafs ro,nosuid,nodev,noexec,noatime"
}

@test "a passphrase typed in NFD unlocks a vault made in NFC" {
    printf 'caf\xc3\xa9\n' >"$PASSFILE"
    make_vault other
    start other mnt <<<$'cafe\xcc\x81'
    assert_works_and_unmount
}

@test "a wrong, empty or missing passphrase has its own status" {
    assert_not_mounted 12 'wrong passphrase' vault mnt <<<wrong
    assert_not_mounted 12 'wrong passphrase' -f vault mnt <<<wrong
    assert_not_mounted 22 empty vault mnt <<<''
    assert_not_mounted 9 missing --passfile missing vault mnt
    assert_not_mounted 9 extpass --extpass false vault mnt
}

@test "what is no usable vault is refused before a passphrase is asked for" {
    mkdir empty
    assert_not_mounted 7 'is not a vault' empty mnt </dev/null
    assert_not_mounted 7 'is not a vault' missing mnt </dev/null
    assert_not_mounted 7 'is not a vault' mnt vault </dev/null
    cp -r vault newer
    printf '\3' | dd of=newer/pcafs.vault bs=1 seek=8 conv=notrunc status=none
    assert_not_mounted 11 'newer format' newer mnt </dev/null
    truncate -s 100 vault/pcafs.vault
    assert_not_mounted 8 'is damaged' vault mnt </dev/null
}

@test "a bad mount point is refused before a passphrase is asked for" {
    mkdir vault/inside
    ln -s vault/inside link
    for target in vault vault/inside link; do
        assert_not_mounted 10 'inside the vault' vault "$target" </dev/null
    done
    assert_not_mounted 10 'would hide the vault' vault . </dev/null
    assert_not_mounted 10 'make it with mkdir' vault missing </dev/null
    assert_not_mounted 10 'not a directory' vault passphrase </dev/null
    touch mnt/forgotten
    mount_vault
    assert_contains "$(mount_log)" 'is not empty'
    assert_fails 10 'already mounted' start vault mnt </dev/null
}

@test "without /dev/fuse it says so" {
    require_root
    own_namespace
    "${IN_NAMESPACE[@]}" mount -nt tmpfs none /dev
    run "${IN_NAMESPACE[@]}" pcafs --passfile passphrase vault mnt 3>&-
    assert_status 19 'there is no /dev/fuse'
    assert_equal "${#lines[@]}" 1
}

@test "long-lived keys are locked in memory and kept out of core dumps" {
    require_root
    mount_vault
    echo text >"$MNT/file"
    save_secrets file
    echo "passphrase $(printf %s "$PASSPHRASE" | od -An -tx1 | tr -d ' \n')" >>secrets
    # ASan turns mlock() into nothing.
    locked=locked
    ! grep -q libasan "/proc/$MOUNT_PID/maps" || locked=unlocked
    assert_equal "$("$POSIX/memory.py" protection secrets seed "$MOUNT_PID" | uniq)" \
        "$locked undumped"
    assert_prints_nothing "$POSIX/memory.py" protection secrets passphrase "$MOUNT_PID"
    grep -qE '^Max core file size +0 +0' "/proc/$MOUNT_PID/limits"
}

# open_before_idle NAME COMMAND...: mounts with the command, and opens the file as descriptor 7. On a
# busy machine the idle time may be over first. Then it fails, and can be tried again.
open_before_idle() {
    "${@:2}" && exec 7>"$MNT/$1" && is_mounted && return
    exec 7>&-
    rm -f "$MNT/$1"
    return 1
}

@test "an idle mount goes away, but not while a file is open" {
    wait_until open_before_idle file start --passfile "$PASSFILE" -o idle=1s vault mnt
    sleep 2
    is_mounted
    echo late >&7
    exec 7>&-
    wait_until refute is_mounted 2>/dev/null
    mount_vault
    assert_equal "$(cat "$MNT/file")" late
}

start_idle_in_foreground() {
    # Only unmounting frees libfuse's copy of the path.
    ASAN_OPTIONS+=:detect_leaks=0 in_background pcafs -f --passfile "$PASSFILE" -o idle=1s vault mnt
    wait_until mounted_or_exited "$MNT" "$BACKGROUND_PID"
}

@test "a daemon that was lazily unmounted leaves the next mount on its path alone" {
    wait_until open_before_idle held start_idle_in_foreground
    fusermount3 -uz "$MNT"
    mount_vault 7>&-
    echo late >&7
    sleep 2
    is_mounted
    kill -TERM "$BACKGROUND_PID"
    wait "$BACKGROUND_PID"
    exec 7>&-
    is_mounted
    assert_equal "$(cat "$MNT/held")" late
}
