# One of everything that the format can hold: `load ../lib/samples`, after `load ../lib/helpers`.
# The frozen archive of format 1 holds what make_samples made, so the values here stay as they are.

SAMPLE_PASSPHRASE=$'fr\xc3\xb6zen for ever'
LONG_NAME=$(printf 'n%.0s' {1..255})
LONG_FOLDER=$(printf 'd%.0s' {1..200})

fill_first_generation() {
    echo 'from the first generation' >old.txt
    setfattr -n user.colour -v blue old.txt
    chmod 640 old.txt
    touch -d @1000000000 old.txt
    : >empty
    seq 5000 | head -c 4096 >one-block
    mkdir before vacant "$LONG_FOLDER"
    setfattr -n user.kind -v folder before
    seq 5000 >before/numbers
    echo 'under a long name' >"$LONG_FOLDER/$LONG_NAME"
    echo 'not UTF-8' >$'caf\xe9\nau lait'
}

fill_second_generation() {
    mv before renamed
    echo 'from the second generation' >renamed/new.txt
    ln renamed/numbers hard-link
    ln -s renamed/new.txt symbolic-link
    printf start >sparse
    printf end | dd of=sparse bs=1 seek=1000000 status=none
    echo 'the other side' >report
}

# As a sync client would: the losing version gets a suffix, beside the winner.
make_conflict_copy() {
    local stored
    stored=vault/$(pcafs-keytool path --identity member.key vault report)
    mv "$stored" "$stored (conflicted copy 2026-12-21)"
}

# Fills the working directory with the folder vault, and with key files and a stand-alone file.
make_samples() {
    echo "$SAMPLE_PASSPHRASE" >sample.passphrase
    pcafs-keytool keygen member >/dev/null
    pcafs-keytool keygen --kdf-cost test --passfile sample.passphrase sealed >/dev/null
    pcafs-keytool init --kdf-cost test --passfile sample.passphrase --label owner vault >/dev/null
    pcafs-keytool add --passfile sample.passphrase --label laptop --recipient member.pub vault
    pcafs-keytool add --identity member.key --label paper --recovery-key vault |
        grep -o 'PCAFS1-[-0-9A-Z]*' >recovery.txt

    mount_vault vault "$MNT" --identity member.key
    (cd "$MNT" && fill_first_generation)
    unmount_vault
    pcafs-keytool rotate --identity member.key vault
    mount_vault vault "$MNT" --identity member.key
    (cd "$MNT" && fill_second_generation)
    unmount_vault
    make_conflict_copy
    mount_vault vault "$MNT" --identity member.key
    echo 'this side' >"$MNT/report"
    unmount_vault

    pcafs-keytool write-key --identity member.key -o write.key vault
    seq 3000 | pcafs-keytool encrypt --recipient member.pub --recipient sealed.pub -o message.pcafs
}

# assert_sample_tree FOLDER: it has the sample vault's plain tree, and no more.
assert_sample_tree() {
    assert_equal "$(find "$1" -mindepth 1 -printf x | wc -c)" 15
    assert_equal "$(<"$1/old.txt")" 'from the first generation'
    assert_equal "$(stat -c '%a %Y' "$1/old.txt")" '640 1000000000'
    assert_equal "$(getfattr --absolute-names --only-values -n user.colour "$1/old.txt")" blue
    assert_equal "$(getfattr --absolute-names --only-values -n user.kind "$1/renamed")" folder
    assert_equal "$(stat -c %F "$1/empty" "$1/vacant")" $'regular empty file\ndirectory'
    seq 5000 | head -c 4096 | cmp - "$1/one-block"
    seq 5000 | cmp - "$1/renamed/numbers"
    assert_equal "$(stat -c %i "$1/hard-link")" "$(stat -c %i "$1/renamed/numbers")"
    assert_equal "$(<"$1/renamed/new.txt")" 'from the second generation'
    assert_equal "$(readlink "$1/symbolic-link")" renamed/new.txt
    assert_equal "$(<"$1/$LONG_FOLDER/$LONG_NAME")" 'under a long name'
    assert_equal "$(<"$1/"$'caf\xe9\nau lait')" 'not UTF-8'
    { printf start && head -c 999995 /dev/zero && printf end; } | cmp - "$1/sparse"
    assert_equal "$(<"$1/report")" 'this side'
    assert_equal "$(cat "$1"/report.conflict-????????)" 'the other side'
}

pcafs_read() {
    "$ROOT/tests/reader/pcafs-read" "$@"
}
