#!/usr/bin/env bats
# A mount while the vault file is in conflict, or falls behind.

load ../lib/helpers
load ../lib/keys

COPY=pcafs.sync-conflict-20260101-120000-ABCDEFG.vault

setup() {
    common_setup
    make_vault
    cp -a "$VAULT" other
}

# As a sync client does when the other machine's rotation wins.
lose_conflict() {
    VAULT=other elsewhere keytool rotate
    cp "$VAULT/pcafs.vault" "$VAULT/$COPY"
    mv other/pcafs.vault "$VAULT"
}

# An open file would keep the daemon from ending.
teardown() {
    exec 7>&-
    common_teardown
}

@test "a mount that lost a conflict names merge, and writes again after it" {
    mount_vault
    keytool rotate
    echo before >"$MNT/file"
    lose_conflict
    assert_fails 1 'Read-only file system' touch "$MNT/new"
    assert_contains "$(mount_log)" "pcafs-keytool merge $VAULT $VAULT/$COPY"
    keytool merge "$VAULT/$COPY"
    echo after >>"$MNT/file"
    assert_contains "$(mount_log)" 'writable again'
    unmount_vault
    assert_equal "$(keytool cat file)" $'before\nafter'
}

@test "a mount that starts during a conflict writes once it is merged" {
    keytool rotate
    lose_conflict
    mount_vault
    assert_fails 1 'Read-only file system' touch "$MNT/new"
    assert_contains "$(mount_log)" "pcafs-keytool merge $VAULT $VAULT/$COPY"
    keytool merge "$VAULT/$COPY"
    echo after >"$MNT/file"
    unmount_vault
    assert_equal "$(keytool cat file)" after
}

@test "putting the losing file back does not end a conflict" {
    mount_vault
    keytool rotate
    touch "$MNT/file"
    lose_conflict
    assert_fails 1 'Read-only file system' touch "$MNT/new"
    mv "$VAULT/$COPY" "$VAULT/pcafs.vault"
    assert_fails 1 'Read-only file system' touch "$MNT/new"
    assert_contains "$(mount_log)" 'may have had changes that this one lacks'
}

@test "an open file stops taking writes once the machine has seen a newer copy of the vault" {
    mount_vault
    exec 7>"$MNT/file"
    echo before >&7
    VAULT=other keytool rotate
    assert_fails 1 'Read-only file system' bash -c 'echo refused >&7'
    mv other/pcafs.vault "$VAULT"
    echo after >&7
    exec 7>&-
    unmount_vault
    assert_equal "$(keytool cat file)" $'before\nafter'
}
