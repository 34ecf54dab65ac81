#!/usr/bin/env bats
# Older, forged and conflicting vault files.

load ../lib/helpers
load ../lib/keys

setup() {
    common_setup
    make_keys alice mallory
    pcafs-keytool init --recipient alice.pub --recipient mallory.pub "$VAULT"
    cp -a "$VAULT" saved
}

put_in_place() {
    cp "$1/pcafs.vault" "$VAULT/pcafs.vault"
}

# in_copy NAME SUBCOMMAND...: that member works on the saved copy, on another machine.
in_copy() {
    VAULT=saved elsewhere as_member "$@"
}

assert_read_only() {
    run as_member alice list
    assert_status 0 'writable: no'
    assert_contains "$output" "$1"
    assert_refused 14 "$1" as_member alice rotate
    assert_contains "$output" --accept-vault
    assert_refused 14 "$1" as_member alice add --recovery-key
    assert_refused 14 "$1" as_member alice write-key -o writer
    [[ ! -e writer ]]
}

assert_writable() {
    assert_equal "$("${@:-as_member}" alice list --json | json 'd["writable"]')" True
}

@test "an older vault file is read, but not written under until it is accepted" {
    as_member alice remove --label mallory
    put_in_place saved
    assert_read_only 'is older'
    assert_writable elsewhere as_member
    as_member alice list --accept-vault
    as_member alice rotate
}

@test "only looking at a newer vault file is enough to remember it, also at another path" {
    in_copy alice rotate
    VAULT=saved as_member alice list
    assert_read_only 'is older'
}

@test "a removed member cannot forge a descendant, whatever its number" {
    as_member alice remove --label mallory
    in_copy mallory rotate
    put_in_place saved
    assert_read_only 'is unrelated'
    in_copy mallory rotate
    put_in_place saved
    assert_read_only 'is unrelated'
}

@test "a forged vault with a new id is noticed at a known path" {
    elsewhere pcafs-keytool init --recipient alice.pub --recipient mallory.pub forged
    VAULT=forged as_member alice list
    put_in_place forged
    assert_read_only 'is unrelated'
}

@test "disks that were each accepted can take turns at a path, until an init there" {
    pcafs-keytool init --recipient alice.pub second
    put_in_place second
    as_member alice list --accept-vault
    put_in_place saved
    assert_writable
    rm -r "$VAULT"
    pcafs-keytool init --recipient alice.pub "$VAULT"
    assert_writable
    put_in_place saved
    assert_read_only 'is unrelated'
}

@test "rotations on another machine are followed" {
    in_copy alice rotate
    in_copy alice remove --label mallory
    put_in_place saved
    assert_writable
}

@test "a state folder that is unusable or garbled stops nothing" {
    touch file
    XDG_STATE_HOME=$WORK/file/state as_member alice rotate
    truncate -s 5 "$XDG_STATE_HOME"/pcafs/*
    as_member alice rotate
    assert_equal "$(generations as_member alice)" '1 2 3'
}

@test "the state defaults to the home folder" {
    XDG_STATE_HOME='' HOME=$WORK/home as_member alice rotate
    put_in_place saved
    XDG_STATE_HOME=$WORK/home/.local/state assert_read_only 'is older'
}

@test "merge joins two lines, and a member that either removed stays out" {
    local copy="$VAULT/pcafs (conflicted copy 2026-01-02).vault"
    as_member alice remove --label mallory
    as_member alice add --label here --recovery-key >/dev/null
    in_copy alice rotate
    mv "$VAULT/pcafs.vault" "$copy"
    put_in_place saved
    run as_member alice list
    assert_status 0 'looks like a conflict copy'

    run as_member alice merge "$copy"
    assert_status 0 '"mallory" is not in'
    assert_contains "$output" '"here" is only in'
    rm "$copy"
    assert_equal "$(generations as_member alice)" '1 2 2 3'
    assert_equal "$(labels as_member alice)" alice
    assert_writable
    assert_fails 12 'wrong key' as_member mallory list
}

@test "merging a backup changes nothing, and keeps later members" {
    as_member alice add --recovery-key >/dev/null
    as_member alice rotate
    cp "$VAULT/pcafs.vault" before
    run as_member alice merge saved/pcafs.vault
    assert_status 0 'took 0 generations'
    cmp before "$VAULT/pcafs.vault"
}

@test "merge does not launder a forged line" {
    as_member alice remove --label mallory
    put_in_place saved
    in_copy mallory rotate
    assert_refused 14 'is unrelated' as_member alice merge saved/pcafs.vault
}

@test "merge takes a second key, and only files of the same vault" {
    in_copy mallory remove --label alice
    assert_refused 12 --other-identity as_member alice merge saved/pcafs.vault </dev/null
    pcafs-keytool init --recipient alice.pub second
    assert_refused 7 'another vault' as_member alice merge second/pcafs.vault
    assert_refused 7 'not a vault file' as_member alice merge alice.pub
    run as_member alice merge saved/pcafs.vault --other-identity mallory.key
    assert_status 0 'as you unlocked with it'
    assert_equal "$(generations as_member alice)" '1 2 3'
}
