#!/usr/bin/env bats
# A short random run of the promise about removed members and write keys. See docs/testing.md.

load ../lib/helpers

random_run() {
    TMPDIR=$WORK PCAFS_BUILD=$BUILD "$ROOT/tests/revocation/random-runs" --runs 1 "$@"
}

@test "no key that was shut out reads a later write, whatever is put into the store" {
    run random_run --seed 3 --steps 25
    assert_status 0
    jq -e '.writes > 5 and ."refused writes" > 0 and ."planted files" > 0 and
        ."older secrets read" > 0' <<<"${lines[-1]}"
}

@test "the same run finds a leak in a format 1 vault" {
    run random_run --seed 3 --steps 25 --format 1
    assert_status 1 'leak: '
}
