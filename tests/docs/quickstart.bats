#!/usr/bin/env bats
# tools/quickstart, on the build under test.

load ../lib/helpers

QUICKSTART=("$ROOT/tools/quickstart" --kdf-cost test)

quickstart() {
    "${QUICKSTART[@]}" "$@" 3>&-
}

# The mount works, and the vault opens with these options.
assert_mounted_with() {
    is_mounted "$MNT"
    echo hello >"$MNT/greeting"
    fusermount3 -u "$MNT"
    mount_vault "$@"
    assert_equal "$(cat "$MNT/greeting")" hello
}

@test "it creates a vault once, and mounts it again later" {
    VAULT='new folder/my, vault' MNT="my files/\$HOME"
    quickstart "$VAULT" "$MNT" --passfile=passphrase
    echo kept >"$MNT/file"
    run quickstart "$VAULT" "$MNT" </dev/null
    assert_status 0 'already mounted'
    fusermount3 -u "$MNT"

    quickstart -o ro -- "$VAULT" "$MNT" <passphrase
    assert_equal "$(cat "$MNT/file")" kept
    assert_fails 1 'Read-only file system' touch "$MNT/other"
}

@test "a piped passphrase serves both init and the mount, also in UTF-16" {
    printf '\xef\xbb\xbf%s\r\n' "$PASSPHRASE" | iconv -f UTF-8 -t UTF-16LE | quickstart "$VAULT" "$MNT"
    assert_mounted_with --passfile "$PASSFILE"
}

@test "a passphrase file may be a pipe" {
    quickstart --passfile <(echo " $PASSPHRASE\\") "$VAULT" "$MNT"
    echo " $PASSPHRASE\\" >odd
    assert_mounted_with --passfile odd
}

@test "a passphrase command runs once" {
    quickstart -o 'nodev,extpass=echo a\,b >>calls; cat passphrase' "$VAULT" "$MNT"
    assert_equal "$(cat calls)" a,b
    assert_mounted_with --passfile "$PASSFILE"
}

@test "a terminal asks twice for a new vault" {
    assert_fails 130 differ on_terminal ': ' one ': ' two 'passphrase: ' ^C -- "${QUICKSTART[@]}" "$VAULT" "$MNT"
    assert_fails 130 '[echo on]' on_terminal 'passphrase: ' ^C -- "${QUICKSTART[@]}" "$VAULT" "$MNT"
    [[ ! -e $VAULT && ! -e $MNT ]]
    run on_terminal 'passphrase: ' "$PASSPHRASE" 'Repeat it: ' "$PASSPHRASE" -- \
        "${QUICKSTART[@]}" "$VAULT" "$MNT"
    assert_status 0 Mounted
    refute_contains "$output" horse
    assert_mounted_with --passfile "$PASSFILE"
}

@test "an identity makes its public key the first member" {
    pcafs-keytool keygen alice
    quickstart --identity alice.key "$VAULT" "$MNT" </dev/null
    assert_mounted_with --identity alice.key
}

@test "bad input changes nothing" {
    assert_fails 2 'give a VAULT and a MOUNTPOINT' quickstart "$VAULT"
    assert_fails 2 "unknown option '--pass'" quickstart --pass x "$VAULT" "$MNT"
    assert_fails 10 'inside the vault' quickstart "$VAULT" "$VAULT/mnt" <passphrase
    assert_fails 22 'is empty' quickstart "$VAULT" "$MNT" </dev/null
    [[ ! -e $VAULT ]]
    mkdir full && touch full/file
    assert_fails 6 full quickstart full "$MNT" <passphrase
    assert_equal "$(ls -A full)" file
    make_vault
    assert_fails 12 'wrong passphrase' quickstart "$VAULT" "$MNT" <<<other
    [[ ! -e $MNT ]]
}

@test "without apt it names the packages to install" {
    mkdir bin
    for name in bash dirname realpath; do
        ln -s "$(command -v "$name")" bin/
    done
    for script in "$ROOT/tools/quickstart" "$ROOT/tests/run"; do
        [[ $script != */run ]] || ln -s "$(command -v awk)" bin/
        assert_fails 1 'install these Debian packages' env PATH="$WORK/bin" "$script" options output
        assert_contains "$output" 'meson ninja-build'
        assert_contains "$output" libfuse3-dev
    done
}
