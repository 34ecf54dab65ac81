#!/usr/bin/env bats
# add, list, passwd, remove, rotate.

load ../lib/helpers
load ../lib/keys

setup() {
    common_setup
    make_vault
    echo 'another passphrase' >other
}

with_other() {
    PASSFILE=other keytool "$@"
}

@test "each kind of member unlocks, and adding does not rotate" {
    make_keys alice
    keytool add --recipient alice.pub
    as_member alice add --label bob --new-passfile other --kdf-cost test
    with_other add --recovery-key >paper.key
    printf '%s\nthird\n' "$PASSPHRASE" | pcafs-keytool add "$VAULT" --label carol --kdf-cost test
    assert_equal "$(pcafs-keytool list --json --extpass 'echo third' "$VAULT" |
        json '" ".join(m["label"] + ":" + m["kind"] + "*" * m["you"] for m in d["members"])')" \
        'owner:passphrase alice:key bob:passphrase recovery:recovery carol:passphrase*'
    assert_equal "$(generations as_member paper)" 1
}

@test "add refuses a label or a key that is there already" {
    make_keys alice
    keytool add --recipient alice.pub
    assert_refused 16 'there is a member "owner" already' keytool add --label owner --new-passfile other
    assert_refused 16 'a member already, as "alice"' keytool add --label again --recipient alice.pub
    assert_refused 2 '--label' keytool add --new-passfile other
    assert_refused 2 'only one of' keytool add --recipient alice.pub --recovery-key
    assert_refused 12 'wrong passphrase' with_other add --recovery-key
    refute_contains "$output" PCAFS1
}

@test "add warns of a passphrase that another member has" {
    run keytool add --label twin --new-passfile "$PASSFILE" --kdf-cost test
    assert_status 0 'another member has the same passphrase'
}

@test "labels stay text on a terminal and in JSON" {
    local label=$'a"b\\\n\e[31m\xc3\xa9'
    run keytool add --label "$label" --new-passfile other --kdf-cost test
    assert_status 0 'a"b\\\x0a\x1b[31m'
    assert_contains "$(keytool list)" 'a"b\\\x0a\x1b[31m'
    assert_equal "$(keytool list --json | json 'd["members"][1]["label"].encode().hex()')" 6122625c0a1b5b33316dc3a9
    keytool remove --label "$label"
}

@test "remove rotates, says that rekey is needed, and keeps the last member" {
    make_keys alice
    keytool add --recipient alice.pub
    run as_member alice remove --label owner
    assert_status 0 'pcafs-keytool rekey'
    assert_equal "$(generations as_member alice)" '1 2'
    assert_fails 12 'has a passphrase' keytool list
    assert_refused 17 'no member "owner"' as_member alice remove --label owner
    assert_refused 1 'the last member' as_member alice remove --label alice
}

@test "one member rotates for all" {
    make_keys alice
    keytool add --recipient alice.pub
    as_member alice rotate
    keytool rotate
    assert_equal "$(generations)" '1 2 3'
    assert_equal "$(generations as_member alice)" '1 2 3'
}

@test "passwd gives a new identity and rotates, unless told not to" {
    local before
    before=$(keytool list --json | json 'd["members"][0]["fingerprint"]')
    run keytool passwd --new-passfile other --kdf-cost test
    assert_status 0 'write keys must be reissued'
    assert_fails 12 'wrong passphrase' keytool list
    refute_contains "$(with_other list)" "$before"
    assert_equal "$(generations with_other)" '1 2'

    with_other passwd --new-extpass "cat '$PASSFILE'" --kdf-cost test --no-rotate
    assert_equal "$(generations)" '1 2'
    assert_fails 12 'wrong passphrase' with_other list
    assert_refused 22 'is empty' keytool passwd --new-passfile /dev/null
}

@test "passwd asks twice at a terminal" {
    assert_refused 130 differ on_terminal Passphrase: "$PASSPHRASE" 'New passphrase:' one it: two \
        'New passphrase:' ^C -- \
        pcafs-keytool passwd --kdf-cost test "$VAULT"
    on_terminal Passphrase: "$PASSPHRASE" 'New passphrase:' "$(<other)" it: "$(<other)" -- \
        pcafs-keytool passwd --kdf-cost test "$VAULT"
    with_other list
}

@test "a recovery key resets a lost passphrase, and another key must name it" {
    make_keys alice
    keytool add --recovery-key >paper.key
    keytool add --recipient alice.pub
    as_member paper passwd --new-passfile other --kdf-cost test
    assert_equal "$(labels with_other)" 'alice owner recovery'
    assert_refused 2 'with --label' as_member alice passwd --new-passfile "$PASSFILE"
    assert_refused 2 'has a key, not a passphrase' as_member alice passwd --label alice
    as_member alice passwd --label owner --new-passfile "$PASSFILE" --kdf-cost test
    keytool list
}

@test "changes at once lose nothing" {
    local i pids=()
    for i in 1 2 3 4; do
        in_background keytool add --label "m$i" --new-extpass "echo $i" --kdf-cost test
        pids+=("$BACKGROUND_PID")
        in_background keytool rotate
        pids+=("$BACKGROUND_PID")
    done
    for i in "${pids[@]}"; do
        wait "$i"
    done
    assert_equal "$(labels)" 'm1 m2 m3 m4 owner'
    assert_equal "$(generations)" '1 2 3 4 5'
    assert_equal "$(ls -A "$VAULT")" pcafs.vault
}

@test "a change keeps the mode and owner, and clears what a killed one left" {
    ((EUID != 0)) || chown 1234:5678 "$VAULT/pcafs.vault"
    chmod 440 "$VAULT/pcafs.vault"
    stat -c '%a %u %g' "$VAULT/pcafs.vault" >before
    touch "$VAULT/pcafs.lock" "$VAULT/pcafs.tmp.vault.0123456789abcdef"
    keytool rotate
    assert_equal "$(stat -c '%a %u %g' "$VAULT/pcafs.vault")" "$(<before)"
    assert_equal "$(ls -A "$VAULT")" pcafs.vault
}

@test "a change that cannot be written leaves the old vault file" {
    assert_refused 1 'nothing was changed' \
        prlimit --fsize=500000 pcafs-keytool passwd --passfile "$PASSFILE" --new-passfile other \
        --kdf-cost test "$VAULT"
    keytool rotate
    assert_equal "$(generations)" '1 2'
}
