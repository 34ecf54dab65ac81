#!/usr/bin/env bats
# Stand-alone encrypted files.

load ../lib/helpers
load ../lib/keys

HEADER_SIZE=1049
BLOCK_SIZE=4193

setup() {
    common_setup
    make_keys alice
}

encrypt() {
    pcafs-keytool encrypt --recipient alice.pub "$@"
}

decrypt() {
    pcafs-keytool decrypt --identity alice.key "$@"
}

assert_rejected() {
    mkdir -p folder
    assert_fails "$1" "$2" decrypt -o folder/out bad
    assert_prints_nothing ls -A folder
}

@test "every size around a block and a batch comes back" {
    local size
    for size in 0 1 4095 4096 4097 262143 262144 262145 600000; do
        head -c "$size" /dev/urandom >plain
        encrypt -o sealed plain
        assert_equal "$(stat -c %s sealed)" $((HEADER_SIZE + size + 97 * (size / 4096 + 1)))
        decrypt -o opened sealed
        cmp plain opened
    done
    assert_equal "$(stat -c %a opened)" 600
}

@test "each recipient decrypts a pipe, and no one else" {
    make_keys bob carol
    seq 100000 >plain
    seq 100000 | encrypt --recipient bob.pub >sealed
    refute grep -q 99999 sealed
    dd if=sealed bs=1000 status=none | decrypt | cmp - plain
    pcafs-keytool decrypt --identity bob.key -o /dev/stdout sealed | cmp - plain
    assert_fails 12 'wrong key' pcafs-keytool decrypt --identity carol.key sealed
}

@test "a cut is noticed at every kind of place" {
    local size
    head -c 8192 /dev/urandom | encrypt >sealed
    for size in 0 5 15 500 $((HEADER_SIZE - 1)) $HEADER_SIZE $((HEADER_SIZE + 97)) \
        $((HEADER_SIZE + BLOCK_SIZE)) $((HEADER_SIZE + 2 * BLOCK_SIZE)) -1; do
        head -c "$size" sealed >bad
        assert_rejected 26 'cut off'
    done
    encrypt </dev/null | head -c $HEADER_SIZE >bad
    assert_rejected 26 'cut off'
    head -c 262144 /dev/zero | encrypt | head -c -97 >bad
    assert_rejected 26 'cut off'
}

@test "a changed, lengthened or reordered file is rejected" {
    head -c 9000 /dev/urandom | encrypt >sealed
    cp sealed bad && flip_byte bad 8
    assert_rejected 11 'newer format'
    cp sealed bad && flip_byte bad $((HEADER_SIZE - 1))
    assert_rejected 26 damaged
    cp sealed bad && flip_byte bad 6000
    assert_rejected 26 damaged
    cp sealed bad && echo >>bad
    assert_rejected 26 damaged
    cp sealed bad
    dd if=sealed of=bad bs=1 skip=$HEADER_SIZE seek=$((HEADER_SIZE + BLOCK_SIZE)) count=$BLOCK_SIZE conv=notrunc
    assert_rejected 26 damaged
    cp alice.pub bad
    assert_rejected 7 'was not made by pcafs-keytool encrypt'
}

@test "a failure leaves an existing output alone" {
    echo precious >out
    seq 5000 | encrypt | head -c -1 >bad
    assert_fails 26 'cut off' decrypt -o out bad
    assert_fails 17 'No such file' encrypt -o out missing
    assert_equal "$(<out)" precious
    assert_fails 1 'No space left' encrypt -o /dev/full out
}

@test "ciphertext does not go to a terminal" {
    assert_fails 2 'give -o OUT' on_terminal -- pcafs-keytool encrypt --recipient alice.pub alice.pub
    assert_fails 2 --recipient pcafs-keytool encrypt alice.pub
}

@test "a sealed key's passphrase is never taken from the data" {
    pcafs-keytool keygen --kdf-cost test --passfile "$PASSFILE" bob
    echo hello | pcafs-keytool encrypt --recipient bob.pub >sealed
    assert_equal "$(pcafs-keytool decrypt --identity bob.key --passfile "$PASSFILE" <sealed)" hello
    assert_fails 9 'no terminal' setsid -w pcafs-keytool decrypt --identity bob.key <sealed
}
