#!/usr/bin/env bats
# The prompt of pcafs itself, which comes from a child process unless -f is given.

load ../lib/helpers

setup() {
    common_setup
    make_vault
    mkdir "$MNT"
}

no_process_is_left() {
    ! pgrep -f -- "pcafs .*$VAULT" >/dev/null
}

@test "pcafs asks without echo, and the mount outlives the terminal" {
    run on_terminal 'Passphrase: ' "$PASSPHRASE" -- pcafs "$VAULT" "$MNT"
    assert_status 0 '[echo on]'
    refute_contains "$output" horse
    echo kept >"$MNT/file"
    fusermount3 -u "$MNT"
    assert_equal "$(pcafs-keytool cat --passfile "$PASSFILE" "$VAULT" file)" kept
}

@test "a wrong or empty answer gives its status, with echo on" {
    assert_fails 12 '[echo on]' on_terminal ': ' other -- pcafs "$VAULT" "$MNT"
    assert_contains "$output" 'wrong passphrase'
    assert_fails 22 '[echo on]' on_terminal ': ' '' -- pcafs "$VAULT" "$MNT"
    refute is_mounted
}

@test "after Ctrl-C or a signal, echo is on by the time that the shell is back" {
    # Repeated, since a parent that does not wait for its child only sometimes ends first.
    for flag in -f -- -- -- -- -- -- -- --; do
        assert_fails 130 '[echo on]' on_terminal ': ' ^C -- pcafs "$flag" "$VAULT" "$MNT"
        assert_fails 143 '[echo on]' on_terminal ': ' SIGTERM -- pcafs "$flag" "$VAULT" "$MNT"
    done
    no_process_is_left
    refute is_mounted
}

@test "a signal to the command alone also ends its child" {
    mkfifo never
    in_background pcafs --extpass 'touch asked; cat never' "$VAULT" "$MNT"
    wait_until test -e asked
    kill -TERM "$BACKGROUND_PID"
    wait "$BACKGROUND_PID" || result=$?
    : >never
    assert_equal "$result" 143
    no_process_is_left
}

@test "Ctrl-Z turns echo on, and the prompt hides it again" {
    run on_terminal ': ' ^Z ': ' "$PASSPHRASE" -- pcafs "$VAULT" "$MNT"
    assert_status 0 '[stopped, echo on]'
    refute_contains "$output" horse
    is_mounted
}

@test "a bad vault or mount point is refused before the prompt" {
    assert_fails 7 'give the vault first' on_terminal -- pcafs "$MNT" "$VAULT"
    refute_contains "$output" Passphrase
    assert_fails 10 mkdir on_terminal -- pcafs "$VAULT" absent
    refute_contains "$output" Passphrase
}
