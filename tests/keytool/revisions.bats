#!/usr/bin/env bats
# The format 2 vault file, upgrading to it, and retired generations.

load ../lib/helpers
load ../lib/keys

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    make_keys alice mallory
    local format
    for format in 1 2; do
        XDG_STATE_HOME=$PWD/state pcafs-keytool init --format "$format" --recipient alice.pub \
            --recipient mallory.pub "format-$format"
    done
}

# start FORMAT
start() {
    cp "$BATS_FILE_TMPDIR"/*.{key,pub} .
    cp -a "$BATS_FILE_TMPDIR/format-$1" "$VAULT"
}

# listed FILTER
listed() {
    as_member alice list --json | jq -c "$1"
}

# store NAME: a file whose content is its name.
store() {
    mount_vault --identity alice.key
    echo "$1" >"$MNT/$1"
    unmount_vault
}

@test "a change without a rotation cannot be undone, and a fork of it can be merged" {
    start 2
    as_member alice rotate
    cp -a "$VAULT" other
    as_member alice rekey
    cp "$VAULT/pcafs.vault" retired
    cp other/pcafs.vault "$VAULT"
    assert_refused 14 'is older' as_member alice rotate

    elsewhere as_member alice rekey
    assert_refused 14 'pcafs-keytool merge' as_member alice rotate
    as_member alice merge retired
    assert_equal "$(listed '[.writable, .generations, .retired, (.members | length)]')" '[true,[2],[1],2]'
}

@test "a merge shuts out a member whom only one line added" {
    start 2
    cp -a "$VAULT" other
    VAULT=other elsewhere as_member alice add --recovery-key >/dev/null
    run as_member alice merge other/pcafs.vault
    assert_status 0 '"recovery" is only in'
    assert_equal "$(listed '[.generation, [.members[].label]]')" '[2,["alice","mallory"]]'
}

@test "a forged vault file cannot relabel members through a merge" {
    start 2
    make_keys carol
    as_member alice add --recipient carol.pub
    cp -a "$VAULT" forged
    as_member alice remove --label mallory
    mv "$VAULT/pcafs.vault" genuine
    VAULT=forged elsewhere as_member mallory remove --label carol
    VAULT=forged elsewhere as_member mallory add --recipient carol.pub --label trusted
    cp forged/pcafs.vault "$VAULT"
    as_member alice merge genuine
    assert_equal "$(listed '[.writable, [.members[].label]]')" '[true,["alice","carol"]]'
}

@test "a known path that has become a link to another vault is named, also by readers" {
    start 2
    store notes
    cp -a "$BATS_FILE_TMPDIR/format-1" other
    mv "$VAULT" real
    ln -s other "$VAULT"
    local warning='is not the vault that this machine knows at that path'
    VAULT=./other/../vault/ assert_refused 14 "$warning" as_member alice rotate
    run as_member alice fsck
    assert_status 0 "$VAULT $warning"
    run as_member alice export out
    assert_status 0 "$VAULT $warning"
    assert_fails 17 "$VAULT $warning" as_member alice cat notes
    as_member alice list --accept-vault
    assert_equal "$(listed .writable)" true
}

@test "the last release shares a format 1 vault and its state until the upgrade" {
    require_release
    start 1
    store old
    run as_member alice remove --label mallory
    assert_status 0 "pcafs-keytool upgrade $VAULT"
    released as_member alice add --recovery-key | grep -o 'PCAFS1-[-0-9A-Z]*' >paper.key
    run as_member alice write-key -o server.wkey
    assert_status 0 "pcafs-keytool upgrade $VAULT"
    cp "$VAULT/pcafs.vault" before

    run as_member alice upgrade
    assert_status 0 'write keys must be made again'
    assert_contains "$output" "pcafs-keytool rekey $VAULT"
    assert_equal "$(pcafs-keytool info --json "$VAULT" | jq .format)" 2
    assert_equal "$(as_member paper cat old)" old
    assert_fails 11 'newer format' released as_member alice list
    assert_fails 14 'write key is outdated' pcafs-keytool ls --write-key server.wkey "$VAULT"
    assert_refused 0 'has format 2 already' as_member alice upgrade

    cp before "$VAULT/pcafs.vault"
    assert_refused 14 'is older' as_member alice rotate
    assert_refused 14 'is older' released as_member alice rotate
}

@test "a link is not followed out of the mount under a vault file from before the upgrade" {
    start 1
    mkdir outside
    mount_vault --identity alice.key
    ln -s "$WORK/outside" "$MNT/reports"
    echo followed >"$MNT/reports/first"
    unmount_vault
    as_member alice upgrade
    cp "$BATS_FILE_TMPDIR/format-1/pcafs.vault" "$VAULT"
    mount_vault --identity alice.key
    assert_fails 1 'Permission denied' touch "$MNT/reports/second"
    assert_equal "$(ls outside)" first
}

@test "a conflict between an upgrade and a rotation is merged into format 2" {
    start 1
    cp -a "$VAULT" other
    VAULT=other elsewhere as_member alice upgrade
    as_member alice rotate
    run as_member alice merge other/pcafs.vault
    assert_status 0 'now has format 2'
    assert_equal "$(listed '[.format, .generations]')" '[2,[1,2,2,3]]'
}

# The admin's copy lacks the file, so its rekey retires the generation that the file needs.
retire_behind_a_file() {
    cp -a "$VAULT" partial
    store dump
    VAULT=partial as_member alice rotate
    VAULT=partial as_member alice rekey
    cp partial/pcafs.vault "$VAULT"
}

@test "retired generations come back on request, and go only with a flag" {
    start 2
    retire_behind_a_file
    assert_fails 26 'merge --retired' as_member alice cat dump
    assert_refused 26 'merge --retired' as_member alice rekey --destroy-retired
    assert_refused 17 'no retired generation 2' as_member alice merge --retired --generation 2
    assert_refused 2 'not both' as_member alice merge --retired partial/pcafs.vault
    assert_refused 2 'FILE is missing' as_member alice merge
    as_member alice merge --retired
    assert_equal "$(as_member alice cat dump)" dump
    run as_member alice rekey --destroy-retired
    assert_status 0 'destroyed 1 retired generation'
    assert_refused 0 'has no retired generations' as_member alice merge --retired
}

@test "the last release carries retired generations of format 1 through its own changes" {
    require_release
    start 1
    retire_behind_a_file
    assert_equal "$(released as_member alice list --json | jq -c .generations)" '[2]'
    VAULT=partial released as_member alice remove --label mallory
    VAULT=partial released as_member alice rekey
    cp partial/pcafs.vault "$VAULT"
    "$ROOT/tests/reader/pcafs-read" --retired --identity alice.key "$VAULT" out
    assert_equal "$(<out/dump)" dump
    as_member alice merge --retired --generation 1
    assert_equal "$(released as_member alice cat dump)" dump
}
