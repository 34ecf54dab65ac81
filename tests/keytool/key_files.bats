#!/usr/bin/env bats
# keygen, info, and reading key files.

load ../lib/helpers
load ../lib/keys

fingerprint() {
    pcafs-keytool info --json "$1" | json 'd["fingerprint"]'
}

@test "keygen writes a private key and prints the fingerprint of both files" {
    umask 022
    make_keys alice bob
    assert_equal "$(stat -c %a alice.key alice.pub | xargs)" '600 644'
    assert_equal "$(fingerprint alice.key)" "$(<alice.fingerprint)"
    assert_equal "$(fingerprint alice.pub)" "$(<alice.fingerprint)"
    refute cmp -s alice.fingerprint bob.fingerprint
}

@test "no key file is overwritten" {
    make_keys alice
    make_vault
    echo data >data
    touch half.pub
    ln -s nowhere link.key
    cksum alice.* "$VAULT/pcafs.vault" >before
    assert_fails 16 'never overwritten' pcafs-keytool keygen alice
    assert_fails 16 'never overwritten' pcafs-keytool keygen half
    assert_fails 16 'never overwritten' pcafs-keytool keygen link
    assert_fails 16 'never overwritten' keytool write-key -o alice.key
    assert_fails 16 'never overwritten' pcafs-keytool encrypt --recipient alice.pub -o alice.key data
    assert_fails 16 'never overwritten' pcafs-keytool encrypt --recipient alice.pub -o "$VAULT/pcafs.vault" data
    cksum alice.* "$VAULT/pcafs.vault" | cmp - before
    [[ ! -e half.key && ! -e nowhere ]]
}

@test "a keygen that cannot write the public key leaves no secret key" {
    assert_fails 1 'cannot write alice.pub' prlimit --fsize=100000 pcafs-keytool keygen alice
    [[ ! -e alice.key && ! -e alice.pub ]]
}

@test "a sealed key takes its passphrase from any source" {
    pcafs-keytool keygen --kdf-cost test --seal alice <"$PASSFILE"
    pcafs-keytool init --recipient alice.pub "$VAULT"
    as_member alice list --passfile "$PASSFILE"
    as_member alice list <"$PASSFILE"
    on_terminal 'key file:' "$PASSPHRASE" -- pcafs-keytool list --identity alice.key "$VAULT"
    assert_fails 12 'wrong passphrase for alice.key' as_member alice list --extpass 'echo wrong'
}

@test "key files survive editors and mail" {
    local key variant
    make_keys alice
    for key in alice.key alice.pub; do
        sed 's/$/\r/' "$key" >crlf
        { printf '\xef\xbb\xbf' && cat "$key"; } >bom
        iconv -t UTF-16 crlf >utf16
        tr -d '\n' <"$key" | fold -w 50 >wrapped
        { printf '\n\nHere it is:\n' && sed 's/^/  /' "$key" && printf '\n\nAlice\n'; } >mailed
        for variant in crlf bom utf16 wrapped mailed; do
            assert_equal "$(fingerprint "$variant")" "$(<alice.fingerprint)"
        done
    done
}

@test "a bad key file is named for what it is, and never quoted" {
    make_keys alice
    make_vault
    keytool write-key -o writer.key
    head -n 2 alice.key >cut.key
    sed 100d alice.pub >gap.pub
    sed '2s/^\(.\{9\}\)./\1*/' alice.key >damaged.key
    cp alice.pub public.key
    cat alice.pub alice.pub >two.pub
    cp "$PASSFILE" text.key
    assert_fails 13 'is cut off' as_member cut list
    refute_contains "$output" "$(sed -n 2p alice.key | cut -c 12-20)"
    assert_fails 13 'is damaged' as_member damaged list
    refute_contains "$output" "$(sed -n 2p alice.key | cut -c 12-20)"
    assert_fails 13 'is a public key, but a secret key is needed' as_member public list
    assert_fails 13 'is a write key, but a secret key is needed' as_member writer list
    assert_fails 13 'is not a pcafs key file' as_member text list
    refute_contains "$output" horse
    assert_fails 13 'No such file' as_member missing list
    assert_refused 13 'is cut off' keytool add --recipient gap.pub
    : >empty.pub
    assert_refused 13 'empty.pub is empty' keytool add --recipient empty.pub
    assert_refused 13 'several keys' keytool add --recipient two.pub
    assert_refused 13 'is a secret key, but a public key is needed' keytool add --recipient alice.key
}

@test "info needs no key" {
    make_keys alice
    make_vault "$VAULT" --recipient alice.pub --label 'very private label'
    keytool rotate
    keytool write-key -o - >writer
    pcafs-keytool encrypt --recipient alice.pub -o message </dev/null
    assert_equal "$(pcafs-keytool info --json "$VAULT" | json 'd["type"], d["generation"], d["member_count"]')" \
        "('vault', 2, 2)"
    assert_equal "$(pcafs-keytool info "$VAULT/pcafs.vault")" "$(pcafs-keytool info "$VAULT")"
    assert_equal "$(pcafs-keytool info --json writer | json 'd["type"], d["generation"]')" "('write key', 2)"
    assert_contains "$(pcafs-keytool info message)" 'recipient count: 1'
    refute grep -q 'very private' "$VAULT/pcafs.vault"
    mkfifo fifo
    assert_fails 7 'is not a vault, an encrypted file or a key file' pcafs-keytool info "$PASSFILE"
    assert_fails 7 'is not a vault, an encrypted file or a key file' pcafs-keytool info fifo
    assert_fails 17 'No such file' pcafs-keytool info missing
}
