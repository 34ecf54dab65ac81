#!/usr/bin/env bats
# What both programs do before and after their work.

load ../lib/helpers

@test "each subcommand in the help has a help of its own" {
    names=$(pcafs-keytool --help | sed -n '/^Commands:/,/^$/s/^  \([a-z-]*\) .*/\1/p')
    assert_contains "$names" init
    for name in $names; do
        run pcafs-keytool "$name" --help
        assert_status 0 "Usage: pcafs-keytool $name "
    done
    [[ $(pcafs-keytool --version) =~ ^pcafs-keytool\ [0-9]+\.[0-9]+\.[0-9]+$ ]]
    assert_equal "$(pcafs-keytool init --version)" "$(pcafs-keytool --version)"
}

@test "a mistyped subcommand or option suggests the right one" {
    assert_fails 2 "did you mean 'init'?" pcafs-keytool inti
    assert_fails 2 "did you mean 'keygen'?" pcafs-keytool paper kegen
    assert_fails 2 "did you mean '--passfile'?" pcafs-keytool init --pasfile x "$VAULT"
    assert_fails 2 "did you mean '--help'?" pcafs-keytool help
    assert_fails 2 'did you mean -o nosuid?' pcafs -o nosiud "$VAULT" "$MNT"
    assert_fails 2 'did you mean -o idle?' pcafs -o idel=1m "$VAULT" "$MNT"
    assert_fails 2 'unknown option -o uid; see' pcafs -o uid=1000 "$VAULT" "$MNT"
    assert_fails 2 'a command is missing' pcafs-keytool
    assert_fails 2 "unknown command '\\x1b[2J'" pcafs-keytool $'\e[2J'
}

@test "a failed write to standard output is a failure" {
    assert_fails 1 'No space left on device' sh -c 'pcafs-keytool --help >/dev/full'
}

@test "it works with descriptors 0 to 2 closed" {
    pcafs-keytool init --kdf-cost test --passfile "$PASSFILE" "$VAULT" <&- >&- 2>&-
    pcafs-keytool list --passfile "$PASSFILE" "$VAULT"
}

@test "core dumps are off before a passphrase is read" {
    # shellcheck disable=SC2016 # for the command's own shell
    pcafs-keytool init --kdf-cost test --extpass 'cp /proc/$PPID/limits .; echo x' "$VAULT"
    grep -E '^Max core file size +0 +0 ' limits
}

@test "an unknown CPU path is refused" {
    PCAFS_CPU=sse9 assert_fails 2 'PCAFS_CPU=sse9 names no path' pcafs-keytool --version
    PCAFS_CPU=portable pcafs-keytool --version
}
