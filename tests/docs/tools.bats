#!/usr/bin/env bats
# The scripts that install, test and lint, on stand-ins for apt and for tests.

load ../lib/helpers

# stub PATH BODY
stub() {
    mkdir -p "$(dirname "$1")"
    printf '#!/bin/sh\n%s\n' "$2" >"$1"
    chmod +x "$1"
}

# Fills bin/ with all that the build group needs, but for meson and apt.
machine_without_meson() {
    local name
    mkdir bin
    for name in bash env cc ninja pkg-config fusermount3; do
        ln -s "$(command -v "$name")" bin/
    done
    stub bin/id 'echo 1000'
}

packages() {
    PATH=$WORK/bin "$ROOT/tools/packages" "$@"
}

@test "packages: without apt it names what is missing, and is content if nothing is" {
    machine_without_meson
    assert_fails 1 'there is no apt-get here' packages build
    assert_equal "${lines[1]}" '    meson'
    stub bin/meson ''
    run packages build
    assert_status 0
    assert_empty "$output"
    assert_fails 2 "unknown group 'bulid'" packages bulid
}

@test "packages: an ordinary user installs only what is missing, through sudo" {
    machine_without_meson
    stub bin/apt-get 'echo "$*" >>calls; read -r _ && echo "read its input" >>calls; exit 0'
    assert_fails 1 'sudo is missing or refused' packages build
    assert_contains "$output" meson
    stub bin/sudo 'exit 1'
    assert_fails 1 'sudo is missing or refused' packages build
    [[ ! -e calls ]]

    stub bin/sudo 'echo sudo >>calls; [ "$*" = true ] || exec "$@"'
    packages build <<<'a passphrase'
    assert_contains "$(cat calls)" $'sudo\n-q'
    assert_contains "$(tail -n 1 calls)" 'install -y --no-install-recommends meson'
    refute grep -q 'read its input' calls
}

# A copy of tests/run whose unit tests are shell scripts.
fake_project() {
    mkdir -p tests/unit
    cp "$ROOT/tests/run" tests/
    stub tools/packages ''
    stub tools/build "echo '$WORK/build'"
}

# fake_unit NAME BODY
fake_unit() {
    touch "tests/unit/test_$1.c"
    stub "build/tests/unit/test_$1" "$2"
}

@test "tests/run: a crashed, silent, cut-off or unbuilt test is a failure" {
    fake_project
    fake_unit good 'echo 1..2; echo ok 1; echo ok 2'
    fake_unit failing 'echo 1..2; echo not ok 1; echo not ok 2; exit 2'
    fake_unit crashing 'echo 1..1; echo ok 1; kill -KILL $$'
    fake_unit silent ''
    fake_unit short 'echo 1..2; echo ok 1'
    touch tests/unit/test_unbuilt.c
    assert_fails 1 'FAIL  tests/unit/test_silent.c' tests/run
    assert_equal "${lines[-1]}" '4 passed, 6 failed'

    run tests/run good
    assert_status 0
    assert_equal "${lines[-1]}" '2 passed, 0 failed'
    assert_fails 2 "no test named 'god'" tests/run good god
}

@test "tests/run: a skip is a failure only with CI=true" {
    fake_project
    fake_unit skipping "echo 1..3; echo ok 1; echo 'ok 2 # skip why'; echo 'not ok 3 # SKIP name'"
    CI='' run tests/run
    assert_status 0 $'2 skipped\n1 passed, 0 failed'
    CI=true run tests/run
    assert_status 1 '1 passed, 2 failed'
}

# A copy of tools/lint that runs only its own checks.
fake_linters() {
    mkdir -p tools crypto/pca
    cp "$ROOT/tools/lint" tools/
    stub tools/packages ''
    stub bin/clang-format ''
    stub bin/shellcheck ''
    PATH=$WORK/bin:$PATH
}

@test "lint: an include that points the wrong way is found, and so is a folder with no layer" {
    fake_linters
    echo '#include "crypto/base/bytes.h"' >crypto/pca/good.h
    echo '#include "crypto/mceliece/mceliece.h"' >crypto/pca/bad.h
    tools/lint crypto/pca/good.h
    assert_fails 1 'bad.h: must not include "crypto/mceliece/mceliece.h"' tools/lint crypto/pca/*
    mkdir crypto/new
    touch crypto/new/thing.h
    assert_fails 1 'thing.h: its folder is missing from LAYERS' tools/lint crypto/new/thing.h
}

@test "lint: two modules that include each other are found" {
    fake_linters
    touch crypto/pca/{one,two}.h
    echo '#include "crypto/pca/one.h"' | tee crypto/pca/one.c >crypto/pca/two.c
    tools/lint crypto/pca/one.h
    echo '#include "crypto/pca/two.h"' >>crypto/pca/one.c
    assert_fails 1 'in a cycle' tools/lint crypto/pca/one.h
    assert_contains "$output" crypto/pca/two
}

@test "lint: a check that passes when its command fails is found" {
    fake_linters
    echo 'assert_prints_nothing ls' >good.bats
    tools/lint good.bats
    # In halves, or lint would find them here.
    # shellcheck disable=SC2016
    for halves in 'assert_equal "$(ls)" |""' '[[ -z |$(ls) ]]' 'x=$(|refute true)'; do
        echo "${halves/|/}" >bad.bats
        assert_fails 1 'bad.bats:1:' tools/lint bad.bats
    done
}

@test "assertions: an empty value, a failed command and a failure in a subshell do not pass" {
    assert_fails 1 'expected value is empty' assert_equal "$(false)" "$(false)"
    assert_fails 1 'got status 1' assert_prints_nothing false
    assert_fails 1 'got: text' assert_prints_nothing echo text
    assert_fails 1 'got status 2' assert_no_match text missing-file
    assert_no_subshell_failed
    : "$(fail lost 2>/dev/null)"
    assert_fails 1 'failed in a subshell' assert_no_subshell_failed
    rm "$RECORDS/failed-in-subshell"
}
