# Assertions, loaded by helpers.bash. Those about $status and $output come after `run`.
# `! command` never fails a bats test: use refute.

# fail LINE...: a subshell's status is easily lost, as in "$(...)", so a failure there is also
# recorded for the teardown to find.
fail() {
    printf '%s\n' "$@" >&2
    if [[ $BASHPID != "${TEST_SHELL:-$BASHPID}" && " ${FUNCNAME[*]} " != *' run '* ]]; then
        printf '%s\n' "$@" >>"$RECORDS/failed-in-subshell"
    fi
    return 1
}

assert_no_subshell_failed() {
    [[ ! -e $RECORDS/failed-in-subshell ]] ||
        fail 'an assertion failed in a subshell:' "$(<"$RECORDS/failed-in-subshell")"
}

# refute COMMAND...: it fails, and not by a signal or for want of the command.
refute() {
    local result=0
    "$@" || result=$?
    ((result > 0 && result < 126)) || fail "expected a failure, got status $result: $*"
}

# assert_equal ACTUAL EXPECTED: EXPECTED may not be empty, since that is also what a failed command
# prints.
assert_equal() {
    [[ $2 ]] || fail 'the expected value is empty: use assert_prints_nothing or assert_empty' || return
    [[ $1 == "$2" ]] || fail "expected: $2" "     got: $1"
}

# assert_empty TEXT: for a variable, such as $output once the status has been checked.
assert_empty() {
    [[ ! $1 ]] || fail "expected nothing, got: $1"
}

# assert_prints_nothing COMMAND...: it succeeds, with nothing on its standard output.
assert_prints_nothing() {
    local printed
    printed=$("$@") || fail "expected success, got status $?: $*" || return
    [[ ! $printed ]] || fail "expected no output from: $*" "got: $printed"
}

# assert_no_match GREP_ARGUMENT...: grep reads its input, and selects no line.
assert_no_match() {
    local result=0
    grep "$@" >&2 || result=$?
    ((result == 1)) || fail "expected no match, got status $result: grep $*"
}

# assert_contains TEXT PART
assert_contains() {
    [[ $1 == *"$2"* ]] || fail "expected to find: $2" "in: $1"
}

# refute_contains TEXT PART: TEXT may not be empty, since that is also what a failed command prints.
refute_contains() {
    [[ $1 ]] || fail "there is no text to search for: $2" || return
    [[ $1 != *"$2"* ]] || fail "expected not to find: $2" "in: $1"
}

# assert_status STATUS [PART]: the last `run` gave that status, and its output has that part.
# shellcheck disable=SC2154 # run sets both
assert_status() {
    ((status == $1)) || fail "expected status $1, got $status" "output: $output" || return
    assert_contains "$output" "${2:-}"
}

# assert_fails STATUS PART COMMAND...: runs it, and wants that status and that part of a message.
assert_fails() {
    run "${@:3}"
    assert_status "$1" "$2"
}
