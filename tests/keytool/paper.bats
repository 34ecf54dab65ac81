#!/usr/bin/env bats
# pcafs-keytool paper

load ../lib/helpers

TRAPDOORS=(mceliece niederreiter rsa)

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    pcafs-keytool paper keygen mceliece
    pcafs-keytool paper keygen --trapdoor niederreiter niederreiter
    pcafs-keytool paper keygen rsa --trapdoor=rsa
}

setup() {
    common_setup
    ln -s "$BATS_FILE_TMPDIR"/*.{key,pub} .
}

paper() {
    pcafs-keytool paper "$@"
}

# overwrite FILE OFFSET BYTES
overwrite() {
    printf '%b' "$3" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

@test "each trapdoor carries messages through files and pipes" {
    for name in "${TRAPDOORS[@]}"; do
        for size in 0 1 70001; do
            head -c "$size" /dev/urandom >message
            paper encrypt --recipient "$name.pub" -o sealed message
            paper decrypt --trapdoor "$name" --identity "$name.key" <sealed >opened
            cmp message opened
        done
    done
    assert_equal "$(stat -Lc %a rsa.key)" 600
}

@test "every use says on standard error that it is for study" {
    for command in 'keygen --trapdoor niederreiter new' 'encrypt --recipient new.pub -o c new.key' \
        'decrypt --identity new.key c'; do
        # shellcheck disable=SC2086 # several words
        paper $command >out 2>errors
        grep -q 'for study and not for secrets' errors
    done
    cmp out new.key
}

@test "the limit is 128 MiB" {
    truncate -s 128M message
    paper encrypt --recipient niederreiter.pub message |
        paper decrypt --identity niederreiter.key | cmp - message
    echo >>message
    assert_fails 1 'limit of 128 MiB' paper encrypt --recipient rsa.pub -o sealed message
    [[ ! -e sealed ]]
}

@test "a changed, cut or foreign ciphertext is refused, and nothing is written" {
    seq 1000 | paper encrypt --recipient niederreiter.pub -o good
    decrypt=(paper decrypt --identity niederreiter.key -o opened bad)
    cp good bad && overwrite bad 100 changed
    assert_fails 12 'C2 was changed' "${decrypt[@]}"
    cp good bad && overwrite bad 2000 changed
    assert_fails 26 'C1 does not fit' "${decrypt[@]}"
    cp good bad && overwrite bad 12 '\xff\xff\xff\xff'
    assert_fails 26 damaged "${decrypt[@]}"
    cp good bad && overwrite bad 8 '\x02'
    assert_fails 11 'newer format' "${decrypt[@]}"
    cp good bad && echo >>bad
    assert_fails 26 damaged "${decrypt[@]}"
    for size in 12 100 -1; do
        head -c "$size" good >bad
        assert_fails 26 'cut off' "${decrypt[@]}"
    done
    seq 1000 >bad
    assert_fails 7 "not made by 'pcafs-keytool paper encrypt'" "${decrypt[@]}"
    [[ ! -e opened ]]
}

@test "a wrong key is named as such" {
    paper keygen --trapdoor niederreiter other
    paper encrypt --recipient niederreiter.pub -o sealed /dev/null
    assert_fails 12 'wrong key' paper decrypt --identity other.key sealed
    assert_fails 12 'made with niederreiter, not with rsa' paper decrypt --identity rsa.key sealed
    assert_fails 13 'give the .key file' paper decrypt --identity other.pub sealed
    assert_fails 13 'key for rsa, not for mceliece' \
        paper encrypt --trapdoor mceliece --recipient rsa.pub sealed
    assert_fails 2 "not 'elgamal'" paper keygen --trapdoor elgamal new
    assert_fails 16 'never overwritten' paper keygen other
}

@test "paper keys and vault keys cannot be mixed up" {
    pcafs-keytool keygen alice
    pcafs-keytool init --recipient alice.pub "$VAULT"
    assert_fails 13 'for vaults, and not a paper key' paper encrypt --recipient alice.pub /dev/null
    assert_fails 13 'for vaults, and not a paper key' paper decrypt --identity alice.key /dev/null
    for name in "${TRAPDOORS[@]}"; do
        assert_fails 13 'is a paper public key' pcafs-keytool init --recipient "$name.pub" other
        assert_fails 13 'is a paper secret key' pcafs-keytool list --identity "$name.key" "$VAULT"
    done
    run pcafs-keytool info rsa.key
    assert_status 0 'paper secret key'
}

@test "speed reports the sizes that encrypt gives" {
    size=$(head -c 1024 /dev/zero | paper encrypt --recipient niederreiter.pub | wc -c)
    run paper speed --trapdoor niederreiter --max-size 1024
    assert_status 0 'k = 904'
    [[ ${lines[-1]} =~ ^\ *1024\ +$((size - 16))\  ]]
}
