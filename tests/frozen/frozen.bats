#!/usr/bin/env bats
# What the first release wrote must open for ever. If a test here fails, mend the code.

load ../lib/helpers
load ../lib/samples

ARCHIVE=$ROOT/tests/frozen/format-1/samples.tar.gz
ARCHIVE_SHA256=162cc86549e42a9f17a31394991da1ab9935d9e747165d013d6bc027306d6f12
FINGERPRINT=a0b6-da1e-d98f-5198-d920-026e-b5f9-1670
CONFLICT_COPY=report.conflict-db9b70f9

setup() {
    common_setup
    tar --xattrs -xpf "$ARCHIVE"
}

assert_frozen_tree() {
    assert_sample_tree "$1"
    [[ -f $1/$CONFLICT_COPY ]]
}

@test "the archive is the one that was frozen" {
    assert_equal "$(sha256sum <"$ARCHIVE")" "$ARCHIVE_SHA256  -"
}

@test "each member mounts the vault" {
    # The passphrase as another keyboard might give it: not in NFC.
    printf 'fro\xcc\x88zen for ever\n' >"$PASSFILE"
    mount_vault
    assert_frozen_tree "$MNT"
    remount_vault --identity member.key
    assert_frozen_tree "$MNT"
    remount_vault --identity recovery.txt
    assert_frozen_tree "$MNT"
}

@test "the key tool lists, checks and exports the vault" {
    run pcafs-keytool list --json --identity recovery.txt vault
    assert_status 0 "$FINGERPRINT"
    assert_equal "$(jq -r '[.members[].label] | join(" ")' <<<"$output")" 'owner laptop paper'
    assert_equal "$(jq '.generations | length' <<<"$output")" 2
    pcafs-keytool fsck --identity member.key vault
    pcafs-keytool export --passfile sample.passphrase vault out
    assert_frozen_tree out
}

@test "the Python reader exports the vault by passphrase and by recovery key" {
    pcafs_read --passfile sample.passphrase vault first
    assert_frozen_tree first
    { echo 'pcafs identity:' && tr 'A-Z-' 'a-z ' <recovery.txt; } >retyped.txt
    pcafs_read --identity retyped.txt vault second
    assert_frozen_tree second
}

@test "the write key adds a file that members read, and reads none itself" {
    mount_vault --write-key write.key
    seq 2000 >"$MNT/renamed/added"
    assert_fails 1 'Permission denied' cat "$MNT/renamed/new.txt"
    unmount_vault
    pcafs-keytool cat --identity member.key vault renamed/added | cmp - <(seq 2000)
    pcafs_read --identity member.key vault out
    seq 2000 | cmp - out/renamed/added
}

@test "the vault can still be rotated and rekeyed, with its stored public keys" {
    pcafs-keytool rotate --identity member.key vault
    pcafs-keytool rekey --keep-times --identity recovery.txt vault
    mount_vault --passfile sample.passphrase
    assert_frozen_tree "$MNT"
}

@test "the plain and the sealed identity open the stand-alone file" {
    pcafs-keytool decrypt --identity member.key -o first message.pcafs
    pcafs-keytool decrypt --identity sealed.key --passfile sample.passphrase -o second message.pcafs
    pcafs_read --identity sealed.key --passfile sample.passphrase message.pcafs third
    for plain in first second third; do
        seq 3000 | cmp - "$plain"
    done
}

@test "the public key still belongs to its identity" {
    echo 'to the laptop' | pcafs-keytool encrypt --recipient member.pub -o new.pcafs
    assert_equal "$(pcafs-keytool decrypt --identity member.key new.pcafs)" 'to the laptop'
}
