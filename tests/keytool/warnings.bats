#!/usr/bin/env bats
# What init and passwd warn of, questions that are asked again, and a lost public key.

load ../lib/helpers

INIT=(pcafs-keytool init --kdf-cost test)

@test "an unclear answer to the offer of a recovery key is asked for again" {
    run on_terminal passphrase: secret it: secret 'Y/n]' maybe 'Y/n]' 'not sure' \
        'Y/n]' "$(printf 'y%.0s' {1..200})" 'Y/n]' ' YES ' -- "${INIT[@]}" vault
    assert_status 0 PCAFS1-
    assert_equal "$(grep -c 'answer y or n' <<<"$output")" 3
}

@test "init inside another vault warns, and at a terminal asks first" {
    make_vault
    mkdir -p vault/a/empty
    ln -s vault/a link
    assert_fails 0 "is inside the vault $VAULT," "${INIT[@]}" --passfile passphrase link/empty
    run on_terminal 'y/N]' what 'y/N]' '' -- "${INIT[@]}" vault/inner
    assert_status 1 'nothing was created'
    refute test -e vault/inner
    on_terminal 'y/N]' y -- "${INIT[@]}" --passfile passphrase vault/inner
    test -e vault/inner/pcafs.vault
    run "${INIT[@]}" --passfile passphrase vault2
    refute_contains "$output" warning
}

@test "passwd names the mounts that turn read-only, and no others" {
    make_vault
    make_vault other
    pcafs-keytool keygen alice
    pcafs-keytool add --passfile passphrase --recipient alice.pub vault
    pcafs-keytool write-key --passfile passphrase vault -o key
    mount_vault vault "$WORK/own" -o fsname=disk
    mount_vault vault "$WORK/in" --write-key key
    mount_vault vault "$WORK/alice" --identity alice.key
    mount_vault vault "$WORK/ro" -o ro
    mount_vault other "$WORK/elsewhere"
    echo new >new
    run pcafs-keytool passwd --passfile passphrase --new-passfile new --kdf-cost test vault
    assert_status 0 "$WORK/own will turn read-only; mount it again with the new passphrase"
    assert_contains "$output" "$WORK/in will turn read-only; mount it again with a new write key"
    assert_equal "$(grep -c 'the mount on' <<<"$output")" 2
    assert_fails 1 'Read-only' touch own/file
    assert_fails 1 'Read-only' touch in/file
    touch alice/file
}

@test "passwd --no-rotate leaves a mount writable until the next rotation, and says so" {
    make_vault
    mount_vault
    echo new >new
    assert_fails 0 "$MNT will turn read-only at the next rotation" \
        pcafs-keytool passwd --no-rotate --passfile passphrase --new-passfile new --kdf-cost test vault
    touch mnt/file
    pcafs-keytool rotate --passfile new vault
    assert_fails 1 'Read-only' touch mnt/late
}

@test "pubkey makes the same public key again, from a plain or a sealed key" {
    fingerprint=$(pcafs-keytool keygen plain)
    pcafs-keytool keygen --passfile passphrase --kdf-cost test sealed
    assert_fails 16 'never overwritten' pcafs-keytool pubkey plain
    mkdir kept
    mv plain.pub sealed.pub kept
    assert_fails 16 'with pcafs-keytool pubkey' pcafs-keytool keygen plain
    assert_equal "$(pcafs-keytool pubkey plain)" "$fingerprint"
    cmp plain.pub kept/plain.pub
    assert_fails 12 'wrong passphrase' pcafs-keytool pubkey sealed.key <<<other
    refute test -e sealed.pub
    pcafs-keytool pubkey --passfile passphrase sealed.key
    cmp sealed.pub kept/sealed.pub
    assert_fails 13 'a secret key is needed' pcafs-keytool pubkey plain.pub -o out
    assert_fails 13 missing.key pcafs-keytool pubkey missing
}
