#!/usr/bin/env bats
# Two mounts of one vault, on one and two.

load ../lib/helpers
load ../lib/keys
load ../lib/faults

setup() {
    common_setup
    make_vault
}

mount_both() {
    mount_vault "$VAULT" one "$@"
    mount_vault "$VAULT" two "$@"
}

# in_lanes WORKLOAD COUNT: four processes, two on each mount, share the records of one file.
in_lanes() {
    local lane mounts=(one two) writers=()
    for lane in 0 1 2 3; do
        start_workload "$1" "${mounts[lane % 2]}/file" "$lane" 4 "$2"
        writers+=("$BACKGROUND_PID")
    done
    wait_for_all "${writers[@]}"
}

wait_for_all() {
    local pid
    for pid in "$@"; do
        wait "$pid"
    done
}

holds() {
    [[ $(cat "$1" 2>/dev/null) == "$2" ]]
}

@test "shared mounts see each other's changes at once" {
    mount_both -o shared
    refute test -e two/file
    echo first >one/file
    assert_equal "$(<two/file)" first
    echo other >one/file
    assert_equal "$(<two/file)" other
    echo more >>two/file
    chmod 600 two/file
    assert_equal "$(stat -c '%a %s' one/file)" '600 11'
    mkdir one/a one/b
    touch two/a/in-a two/b/in-b
    mv one/a one/c
    mv one/b one/a
    mv two/file "two/a/$LONG_NAME"
    assert_equal "$(cd one && echo */*)" "a/in-b a/$LONG_NAME c/in-a"
    assert_equal "$(cd two && echo */*)" "a/in-b a/$LONG_NAME c/in-a"
    rm -r two/a two/c
    assert_prints_nothing ls -A one
}

@test "a file that is open on a shared mount follows the other's changes" {
    mount_both -o shared
    echo first >one/file
    exec {fd}<>one/file
    echo 'new keys' >two/file
    printf NEW >&"$fd"
    assert_equal "$(cat <&"$fd")" ' keys'
    exec {fd}>&-
    assert_equal "$(<two/file)" 'NEW keys'
}

@test "parallel writers to the same blocks lose nothing" {
    mount_both -o shared
    in_lanes write_stripes 2000
    workload check_stripes one/file 2000
    workload check_stripes two/file 2000
    assert_fsck_clean
}

@test "parallel appenders lose nothing, and their records stay whole" {
    mount_both -o shared
    in_lanes append_records 2000
    workload check_records one/file 2000
    assert_fsck_clean
}

@test "parallel writes, reads and truncations meet no damaged block" {
    local seed=${PCAFS_TEST_SEED:-$RANDOM} writers=() path
    echo "PCAFS_TEST_SEED=$seed"
    mount_both -o shared
    for path in one/file two/file ./one/file ./two/file; do
        start_workload scribble "$path" "$seed$path"
        writers+=("$BACKGROUND_PID")
    done
    wait_for_all "${writers[@]}"
    cmp one/file two/file
    assert_fsck_clean
}

@test "flock and byte-range locks exclude the other shared mount" {
    local lock
    mount_both -o shared
    for lock in flock lockf; do
        printf 0 >one/counter
        start_workload count_up one/counter "$lock" 300
        workload count_up two/counter "$lock" 300
        wait "$BACKGROUND_PID"
        assert_equal "$(<one/counter)" 600
    done
    assert_fails 9 '' flock one/counter flock -n -E 9 two/counter true
    assert_fails 9 '' flock one/counter flock -n -E 9 "$(find "$VAULT" -type f ! -name 'pcafs.*')" true
}

@test "without -o shared, one mount at a time may write a file" {
    mount_both
    exec {fd}>one/file
    echo first >&"$fd"
    assert_fails 1 'busy' tee -a two/file </dev/null
    assert_contains "$(mount_log two)" 'give both mounts -o shared'
    exec {fd}>&-
    echo second >>two/file
    echo third >>one/file
    wait_until holds two/file $'first\nsecond\nthird'
    assert_fsck_clean
}

@test "a file that the other mount keeps replacing opens, however slow the store is to open it" {
    mount_vault "$VAULT" one
    use_shim PCAFS_QUIRKS=slow-opens
    for mode in writeback nowriteback; do
        mkdir "one/$mode"
        mount_vault "$VAULT" two -o "$mode"
        assert_prints_nothing "$BATS_TEST_DIRNAME/../posix/races.py" replace {one,two}/"$mode"
        unmount_vault two
    done
}
