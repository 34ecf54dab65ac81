#!/usr/bin/env bats
# The ways to give a passphrase, through init and an unlock.

load ../lib/helpers

NFC=$'caf\xc3\xa9 \xed\x95\x9c'
NFD=$'cafe\xcc\x81 \xe1\x84\x92\xe1\x85\xa1\xe1\x86\xab'
INIT=(pcafs-keytool init --kdf-cost test)

unlock() {
    pcafs-keytool list "$VAULT" "$@"
}

@test "every form of a passphrase file opens the same vault" {
    mkdir forms
    printf '%s\nsecond line\n' "$NFC" >forms/lf
    printf '%s\r\n' "$NFC" >forms/crlf
    printf '%s' "$NFC" >forms/bare
    printf '%s\n' "$NFD" >forms/nfd
    printf '\xef\xbb\xbf%s\r\n' "$NFC" >forms/mark
    iconv -f UTF-8 -t UTF-16LE forms/mark >forms/le
    iconv -f UTF-8 -t UTF-16BE forms/mark >forms/be
    "${INIT[@]}" --passfile forms/le "$VAULT"
    for form in forms/*; do
        unlock --passfile "$form"
    done
    unlock <forms/be
    unlock --passfile <(cat forms/nfd)
    unlock --extpass 'cat forms/crlf | head -n 1'
}

@test "a failed unlock points at spaces and at the encoding" {
    "${INIT[@]}" "$VAULT" <<<"$NFC"
    assert_fails 12 'spaces at an end' unlock <<<"$NFC "
    assert_fails 12 'a no-break space' unlock <<<$'two\xc2\xa0words'
    assert_fails 12 'invisible character' unlock <<<$'\e[1mbold'
    assert_fails 12 'not UTF-8' unlock <<<$'caf\xe9'
    assert_fails 12 'wrong passphrase' unlock <<<'other'
    refute_contains "$output" spaces
}

@test "spaces count, and init warns of them" {
    run "${INIT[@]}" "$VAULT" <<<' padded'
    assert_status 0 'warning: the passphrase has spaces at an end'
    unlock <<<' padded'
    assert_fails 12 'wrong passphrase' unlock <<<'padded'
}

@test "a missing or empty passphrase creates nothing" {
    assert_fails 22 'is empty' "${INIT[@]}" "$VAULT" </dev/null
    assert_fails 22 'is empty' "${INIT[@]}" "$VAULT" --passfile <(printf '\r\nsecond\n')
    assert_fails 9 'absent: No such file' "${INIT[@]}" "$VAULT" --passfile absent
    assert_fails 9 'failed with status 4' "${INIT[@]}" "$VAULT" --extpass 'echo x; exit 4'
    assert_fails 2 'not both' "${INIT[@]}" "$VAULT" --extpass 'echo x' --passfile "$PASSFILE"
    [[ ! -e $VAULT ]]
}

@test "a key file is not taken for a passphrase file" {
    pcafs-keytool keygen me
    assert_fails 9 'anyone can guess' "${INIT[@]}" "$VAULT" --passfile me.key
    [[ ! -e $VAULT ]]
    make_vault
    assert_fails 12 'needs --identity' unlock --passfile me.key
    pcafs-keytool write-key --passfile "$PASSFILE" "$VAULT" -o me.wkey
    assert_fails 13 'mount with --write-key' unlock --identity me.wkey
}

@test "passwd takes the old and the new passphrase from one pipe" {
    make_vault
    printf '%s\nnew one\n' "$PASSPHRASE" | pcafs-keytool passwd --kdf-cost test "$VAULT"
    unlock <<<'new one'
}

@test "a terminal asks twice at init and once to unlock, without echo" {
    run on_terminal 'New passphrase: ' "$NFD" 'Repeat it: ' "$NFC" '[Y/n] ' n -- "${INIT[@]}" "$VAULT"
    assert_status 0 '[echo on]'
    refute_contains "$output" "$NFC"
    run on_terminal ': ' "$NFC" -- pcafs-keytool list "$VAULT"
    assert_status 0 owner
    refute_contains "$output" "$NFC"
}

@test "two passphrases that differ are asked for again, and the third time create nothing" {
    differing=('New passphrase: ' one 'Repeat it: ' two)
    assert_fails 9 'differed 3 times' on_terminal "${differing[@]}" "${differing[@]}" \
        "${differing[@]}" -- "${INIT[@]}" "$VAULT"
    [[ ! -e $VAULT ]]
    assert_fails 0 'differ; try again' on_terminal "${differing[@]}" 'New passphrase: ' one 'it: ' '' \
        'New passphrase: ' three 'it: ' three '[Y/n] ' n -- "${INIT[@]}" "$VAULT"
    pcafs-keytool list "$VAULT" <<<three
}

@test "echo is back on after Ctrl-C or a signal" {
    assert_fails 130 '[echo on]' on_terminal ': ' ^C -- "${INIT[@]}" "$VAULT"
    assert_fails 143 '[echo on]' on_terminal ': ' one ': ' SIGTERM -- "${INIT[@]}" "$VAULT"
    [[ ! -e $VAULT ]]
}

@test "Ctrl-Z turns echo on, and the prompt hides it again" {
    make_vault
    run on_terminal ': ' ^Z ': ' "$PASSPHRASE" -- pcafs-keytool list "$VAULT"
    assert_status 0 '[stopped, echo on]'
    refute_contains "$output" horse
}
