#!/usr/bin/env bats
# Revocation, rotation and changed vault files, as seen through a mount.

load ../lib/helpers
load ../lib/keys

setup() {
    common_setup
    make_keys mallory
    make_vault "$VAULT" --recipient mallory.pub
    cp -a "$VAULT" saved
    echo 'another passphrase' >other
}

# The generation numbers of all stored files, in order.
stored_generations() {
    find "$VAULT" -type f ! -name 'pcafs*' -size +0 -exec pcafs-keytool info --json {} \; |
        sed -E 's/.*"generation":([0-9]+).*/\1/' | sort -n | xargs
}

create() {
    echo "$1" >"$MNT/$1"
}

# Mounts a copy of the vault, with the saved vault file, on another machine.
mount_with_saved_file() {
    cp -a "$VAULT" stolen
    cp saved/pcafs.vault stolen
    elsewhere mount_vault "$WORK/stolen" "$WORK/loot" "$@"
}

assert_turned_read_only() {
    assert_fails 1 'Read-only file system' touch "$MNT/refused"
    assert_contains "$(mount_log)" "$1"
    [[ ! -e $MNT/refused ]]
}

@test "a removed member with the old vault file opens no file created since" {
    mount_vault
    create before
    keytool remove --label mallory
    create after
    unmount_vault
    assert_equal "$(stored_generations)" '1 2'
    assert_fails 12 'wrong key' pcafs --identity mallory.key "$VAULT" "$MNT"

    mount_with_saved_file --identity mallory.key
    assert_equal "$(<loot/before)" before
    assert_fails 1 loot/after cat loot/after
}

@test "the old passphrase with the old vault file opens no file created since" {
    mount_vault
    create before
    keytool passwd --new-passfile other --kdf-cost test
    assert_turned_read_only 'mount again'
    remount_vault --passfile other
    create after

    mount_with_saved_file
    assert_equal "$(<loot/before)" before
    assert_fails 1 loot/after cat loot/after
}

@test "a live mount carries on after add and passwd --no-rotate" {
    mount_vault
    keytool add --recovery-key >/dev/null
    create first
    keytool passwd --new-passfile other --kdf-cost test --no-rotate
    create second
    assert_equal "$(stored_generations)" '1 1'
}

@test "a live mount reads what another machine wrote under a newer generation" {
    mount_vault "$VAULT" "$MNT" -o ro
    elsewhere keytool rotate
    elsewhere mount_vault "$VAULT" "$WORK/second"
    echo new >second/file
    wait_until grep -qs new "$MNT/file"
}

@test "a removed member's live mount turns read-only" {
    mount_vault --identity mallory.key
    create before
    keytool remove --label mallory
    assert_turned_read_only 'no longer opens'
    assert_equal "$(<"$MNT/before")" before
}

@test "a rollback turns a live mount read-only, and the next too, until it is accepted" {
    mount_vault
    create before
    keytool remove --label mallory
    cp saved/pcafs.vault "$VAULT"
    assert_turned_read_only 'is older'
    remount_vault
    assert_turned_read_only --accept-vault
    assert_equal "$(<"$MNT/before")" before
    remount_vault --accept-vault
    create after
}

@test "a forged vault file turns a live mount read-only, with no state folder too" {
    touch file
    XDG_STATE_HOME=$WORK/file mount_vault
    keytool remove --label mallory
    create before
    VAULT=saved elsewhere as_member mallory rotate
    VAULT=saved elsewhere as_member mallory rotate
    cp saved/pcafs.vault "$VAULT"
    assert_turned_read_only 'is unrelated'
    assert_equal "$(<"$MNT/before")" before
}

@test "a mount that covers the state folder follows a rotation" {
    XDG_STATE_HOME=$MNT/state mount_vault
    keytool rotate
    timeout "$WAIT_SECONDS" cp other "$MNT"
    assert_equal "$(ls "$MNT")" other
}

@test "a mount waits out a vault file that is being synced" {
    mount_vault
    truncate -s 100000 "$VAULT/pcafs.vault"
    assert_turned_read_only 'cut off'
    cp saved/pcafs.vault "$VAULT"
    create after
}

@test "an outdated write key is refused, live and at the next mount" {
    keytool write-key -o writer
    mount_vault --write-key writer
    keytool add --recovery-key >/dev/null
    create before
    keytool rotate
    assert_turned_read_only 'pcafs-keytool write-key'
    unmount_vault
    assert_fails 14 "pcafs-keytool write-key $VAULT" pcafs --write-key writer "$VAULT" "$MNT"

    keytool write-key -o next
    mount_vault --write-key next
    create after
    assert_equal "$(stored_generations)" '1 2'
    make_vault second
    mkdir elsewhere
    assert_fails 12 'not for the vault' pcafs --write-key next second elsewhere
}

@test "a machine with only a write key remembers that it was outdated" {
    elsewhere keytool write-key -o writer
    elsewhere keytool remove --label mallory
    mkdir "$MNT"
    assert_fails 14 outdated pcafs --write-key writer "$VAULT" "$MNT"
    cp saved/pcafs.vault "$VAULT"
    mount_vault --write-key writer
    assert_turned_read_only 'is older'
}

@test "after a merge the files of both lines open" {
    keytool rotate
    mount_vault
    create ours
    unmount_vault
    VAULT=saved elsewhere keytool rotate
    elsewhere mount_vault "$WORK/saved" "$MNT"
    create theirs
    unmount_vault
    find saved -type f ! -name pcafs.vault -exec cp {} "$VAULT" \;

    mount_vault
    assert_fails 1 'Input/output error' cat "$MNT/theirs"
    keytool merge saved/pcafs.vault
    assert_equal "$(cat "$MNT/ours" "$MNT/theirs" | xargs)" 'ours theirs'
    create joined
    assert_equal "$(stored_generations)" '2 2 3'
}

@test "merging a backup of the vault file brings back a retired generation" {
    mount_vault
    create old
    unmount_vault
    cp -a "$VAULT" backup
    keytool rotate
    keytool rekey
    assert_equal "$(generations)" 2
    find backup -type f ! -name pcafs.vault -exec cp {} "$VAULT" \;
    assert_fails 26 old keytool cat old
    keytool merge backup/pcafs.vault
    assert_equal "$(keytool cat old)" old
    assert_equal "$(generations)" '1 2'
}
