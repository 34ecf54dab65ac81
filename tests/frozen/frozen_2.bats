#!/usr/bin/env bats
# What the first release with format 2 wrote must open for ever. If a test here fails, mend the code.

load ../lib/helpers
load ../lib/keys
load ../lib/samples

ARCHIVE=$ROOT/tests/frozen/format-2/samples.tar.gz
ARCHIVE_SHA256=5774c5d797f8575dbc6fea5e5b65413ba20524d0964c76315e99286c58fd7e03

setup() {
    common_setup
    tar --xattrs --acls -xpf "$ARCHIVE"
}

attribute() {
    getfattr --absolute-names --only-values -n "$1" "$2"
}

# assert_frozen_tree FOLDER: it deletes "more" from it, to compare the rest with the samples.
assert_frozen_tree() {
    local more=$1/more
    assert_equal "$(readlink "$more/absolute" "$more/latest")" $'/etc/hostname\ndump'
    seq 2000 | cmp - "$more/dump"
    { head -c 50000 /dev/zero && printf x; } | cmp - "$more/sparse-dump"
    assert_equal "$(<"$more/attributes")" 'with attributes'
    assert_equal "$(attribute user.colour "$more/attributes")" green
    assert_contains "$(getfacl -np "$more/attributes")" user:12345:r--
    rm -r "$more"
    assert_sample_tree "$1"
}

@test "the archive of format 2 is the one that was frozen" {
    assert_equal "$(sha256sum <"$ARCHIVE")" "$ARCHIVE_SHA256  -"
}

@test "a member mounts the format 2 vault" {
    mount_vault --passfile sample.passphrase
    assert_frozen_tree "$MNT"
}

@test "its trusted attribute and its capability still count" {
    require_root
    mount_vault --identity member.key
    assert_equal "$(attribute trusted.level "$MNT/more/attributes")" high
    assert_contains "$(getcap "$MNT/more/capable")" cap_net_raw=ep
}

@test "the key tool and the Python reader export it, with the retired generation on request" {
    assert_equal "$(as_member member list --json | jq -c '[.format, .generations, .retired]')" \
        '[2,[2,3,4],[1]]'
    as_member member fsck
    as_member member export first
    assert_frozen_tree first
    cp backup/* vault
    pcafs_read --retired --passfile sample.passphrase vault second
    assert_equal "$(<second/restored)" 'from a retired generation'
    rm second/restored
    assert_frozen_tree second
}

@test "its write key writes, and it can be rekeyed with the retired generation" {
    mount_vault --write-key write.key
    seq 3000 >"$MNT/more/added"
    unmount_vault
    cp backup/* vault
    as_member member merge --retired
    as_member member rekey --keep-times
    mount_vault --identity member.key
    seq 3000 | cmp - "$MNT/more/added"
    assert_equal "$(<"$MNT/restored")" 'from a retired generation'
    rm "$MNT/restored"
    assert_frozen_tree "$MNT"
}
