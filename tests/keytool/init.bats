#!/usr/bin/env bats
# Creating a vault, and unlocking it.

load ../lib/helpers
load ../lib/keys

@test "init makes one private file, and says to back it up" {
    run pcafs-keytool init --kdf-cost test --passfile "$PASSFILE" "$VAULT"
    assert_status 0 "back up $VAULT/pcafs.vault"
    assert_equal "$(ls -A "$VAULT")" pcafs.vault
    assert_equal "$(stat -c %a "$VAULT" "$VAULT/pcafs.vault" | xargs)" '700 600'
    assert_equal "$(labels)" owner
    assert_equal "$(generations)" 1
}

@test "the default cost is at least RFC 9106's 64 MiB setting" {
    pcafs-keytool init "$VAULT" <"$PASSFILE"
    assert_equal "$(pcafs-keytool info --json "$VAULT" |
        json '[(p["memory_kib"] >= 65536, p["passes"] >= 3) for p in d["passphrases"]]')" '[(True, True)]'
    pcafs-keytool list --extpass "cat '$PASSFILE'" "$VAULT"
}

@test "init takes an empty folder or a fresh disk, and nothing else" {
    mkdir -p "$VAULT/lost+found" full
    make_vault
    assert_refused 6 'it is a vault already' make_vault
    touch full/.hidden file
    assert_fails 6 'is not empty' make_vault full
    assert_equal "$(ls -A full)" .hidden
    assert_fails 6 'Not a directory' make_vault file
    assert_fails 1 'No such file' make_vault no/such/parent
}

@test "a failed init leaves nothing" {
    make_keys alice
    assert_fails 22 'is empty' pcafs-keytool init --passfile /dev/null "$VAULT"
    assert_fails 13 'a public key is needed' make_vault "$VAULT" --recipient alice.key
    assert_fails 16 'a member already' make_vault "$VAULT" --recipient alice.pub --recipient alice.pub
    assert_fails 2 'default, high or test' pcafs-keytool init --kdf-cost 3 "$VAULT"
    assert_fails 2 '1 to 255 bytes' make_vault "$VAULT" --label ''
    assert_fails 1 'File too large' prlimit --fsize=100000 pcafs-keytool init --recipient alice.pub "$VAULT"
    [[ ! -e $VAULT ]]
}

@test "of several inits at once, one makes the vault" {
    local i pids=() made=()
    for i in 1 2 3 4; do
        in_background make_vault "$VAULT" --label "$i"
        pids[i]=$BACKGROUND_PID
    done
    for i in 1 2 3 4; do
        if wait "${pids[i]}"; then made+=("$i"); fi
    done
    assert_equal "$(labels)" "${made[*]}"
}

@test "recipients need no passphrase, and are named after their files" {
    mkdir other
    make_keys alice other/alice
    pcafs-keytool init "$VAULT" --recipient alice.pub --recipient other/alice.pub </dev/null
    assert_equal "$(labels as_member other/alice)" 'alice alice-2'
    assert_equal "$(as_member alice list --json | json '[m["fingerprint"] for m in d["members"] if m["you"]][0]')" \
        "$(<alice.fingerprint)"
    assert_fails 12 'give a key file with --identity' keytool list
}

@test "the name limit leaves room for a conflict suffix" {
    make_vault
    make_vault short --name-max 143
    assert_equal "$(pcafs-keytool info --json "$VAULT" | json 'd["name_limit"]')" 215
    assert_equal "$(pcafs-keytool info --json short | json 'd["name_limit"]')" 103
    assert_fails 2 '--name-max' make_vault tiny --name-max 82
}

@test "a recovery key survives retyping, as a file or at the prompt" {
    pcafs-keytool init --kdf-cost test --passfile "$PASSFILE" --recovery-key "$VAULT" >printed
    [[ $(<printed) =~ ^PCAFS1(-[0-9A-Z]{4}){14}$ ]]
    tr 'A-Z0-' 'a-zo ' <printed | fold -w 20 >paper.key
    assert_equal "$(labels as_member paper)" 'owner recovery'
    pcafs-keytool list "$VAULT" <printed

    sed -E 's/-[^X]([^-]*)$/-X\1/; t; s/-X([^-]*)$/-Y\1/' printed >typo.key
    assert_fails 13 'is mistyped' as_member typo list
    assert_fails 12 'as a recovery key, it is mistyped' pcafs-keytool list --passfile typo.key "$VAULT"
}

@test "at a terminal init offers a recovery key, but never to a script" {
    run on_terminal passphrase: secret it: secret 'Y/n]' '' -- pcafs-keytool init --kdf-cost test yes
    assert_status 0 PCAFS1-
    run on_terminal passphrase: secret it: secret 'Y/n]' n -- pcafs-keytool init --kdf-cost test no
    assert_status 0 created
    refute_contains "$output" PCAFS1-
    run on_terminal -- pcafs-keytool init --kdf-cost test --passfile "$PASSFILE" script
    assert_status 0 created
    refute_contains "$output" Y/n
}

@test "a wrong passphrase or key is 12" {
    make_vault
    make_keys stranger
    assert_fails 12 'wrong passphrase' pcafs-keytool list --extpass 'echo wrong' "$VAULT"
    assert_fails 12 'spaces at an end' pcafs-keytool list --extpass "echo '$PASSPHRASE '" "$VAULT"
    assert_fails 12 'wrong key' as_member stranger list
}

# The folder is refused before the passphrase is asked for.
assert_unusable() {
    local status=0
    pcafs-keytool list --extpass 'touch asked' "$VAULT" 2>message || status=$?
    assert_equal "$status $(wc -l <message)" "$1 1"
    assert_contains "$(<message)" "$2"
    [[ ! -e asked ]]
}

@test "what is not a vault is 7" {
    make_vault real
    assert_unusable 7 'no such folder'
    mkdir "$VAULT"
    assert_unusable 7 'has no pcafs.vault'
    ln -s ../real/pcafs.vault "$VAULT"
    assert_unusable 7 'not a regular file'
    rm "$VAULT/pcafs.vault" && mkfifo "$VAULT/pcafs.vault"
    assert_unusable 7 'not a regular file'
    rm "$VAULT/pcafs.vault" && echo 'some other file' >"$VAULT/pcafs.vault"
    assert_unusable 7 'is not a vault file'
}

@test "a newer format is 11, and damage anywhere is 8" {
    local file=$VAULT/pcafs.vault offset size
    make_vault
    cp "$file" good
    flip_byte "$file" 9
    assert_unusable 11 'newer format'
    for offset in 20 1100 1200 500000; do
        cp good "$file" && flip_byte "$file" "$offset"
        assert_unusable 8 damaged
    done
    for size in 0 30 1000 500000 100G; do
        cp good "$file" && truncate -s "$size" "$file"
        assert_unusable 8 damaged
    done
}

@test "damage to the public keys alone does not lock the files away" {
    make_vault
    truncate -s 500000 "$VAULT/pcafs.vault"
    assert_fails 8 'rescue the files with --accept-vault' keytool list
    run keytool list --accept-vault
    assert_status 0 'writable: no'
    assert_refused 8 damaged keytool rotate --accept-vault
}
