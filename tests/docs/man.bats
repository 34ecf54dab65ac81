#!/usr/bin/env bats
# The man pages say what the programs do.

load ../lib/helpers
load ../lib/manual

# part PAGE HEADING: from the .Sh or .Ss line that matches HEADING up to the next one.
part() {
    awk -v heading="^\\\\.S[hs] $2\$" '/^\.S[hs] / { inside = $0 ~ heading } inside' "$ROOT/man/$1"
}

# items MACRO: the words that the list items on standard input have after that macro.
items() {
    grep '^\.It ' | grep -oP "\\b$1 \\K\\S+" | sort -u
}

options_in_man() {
    items Fl | sed 's/^/-/'
}

options_in_help() {
    "$@" --help | grep -oP '^ {2,6}\K(-\w, )?-[\w-]+' | tr -s ', ' '\n' | sed 's/^-//' | sort -u | sed 's/^/-/'
}

# Every subcommand, with those of a subcommand after it.
commands_in_help() {
    local name
    for name in $(pcafs-keytool "$@" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z-]*\) .*/\1/p'); do
        echo "$@" "$name"
        commands_in_help "$@" "$name"
    done
}

# assert_same WHAT PROGRAM'S PAGE'S
assert_same() {
    [[ $2 ]] || fail "found no $1" || return
    diff <(sort -u <<<"$2") <(sort -u <<<"$3") || fail "$1: < is not in the man page, > is only there"
}

statuses_in_man() {
    part "$1" 'EXIT STATUS' | sed -n 's/^\.It //p'
}

@test "the pages are clean under mandoc" {
    cd "$ROOT/man"
    run --separate-stderr mandoc -T lint pcafs.1 pcafs-keytool.1 pcafs.5
    ((status <= 1)) || fail "$output"
    # Other packages' pages need not be installed.
    assert_no_match -vP '^$|referenced manual not found: Xr (?!pcafs)' <<<"$output"
}

@test "pcafs(1) has the options and the -o words of --help, and no others" {
    assert_same options "$(options_in_help pcafs)" "$(part pcafs.1 OPTIONS | options_in_man)"
    assert_same '-o words' "$(pcafs --help | grep -oP '^ {30}\K(\S+, )*\S+' | grep -oP '[a-z_]+')" \
        "$(part pcafs.1 'MOUNT OPTIONS' | items Cm)"
}

@test "pcafs takes each word of mount(8) that its page names" {
    words=$(part pcafs.1 'MOUNT OPTIONS' | sed '1,/^\.El/d' | sed -n 's/^\.Cm //p' | grep -oP '\b[a-z][\w.*-]+[\w*]')
    assert_contains "$words" noatime
    for word in $words; do
        assert_fails 7 vault pcafs -o "$word" . .
    done
}

@test "pcafs-keytool(1) has the subcommands of --help, and no others" {
    assert_same subcommands "$(commands_in_help)" \
        "$(sed -n '/^\.Sh COMMANDS/,/^\.Sh/p' "$ROOT/man/pcafs-keytool.1" | grep -oP '^\.Ss \K[a-z-]+( [a-z-]+)?')"
}

@test "each subcommand has the options of its --help, and no others" {
    while read -r -a command; do
        text=$(part pcafs-keytool.1 "${command[*]} [A-Z].*")
        [[ $text != *'Oo Ar unlock Oc'* ]] || text+=$'\n'$(part pcafs-keytool.1 UNLOCKING)
        text+=$'\n'$(part pcafs-keytool.1 DESCRIPTION)
        assert_same "options of ${command[*]}" "$(options_in_help pcafs-keytool "${command[@]}")" \
            "$(options_in_man <<<"$text")"
    done < <(commands_in_help)
}

@test "the pages have every exit status, and no others" {
    assert_same statuses "$(grep -oP 'STATUS_\w+ = \K\d+' "$ROOT/fs/util/problem.h")" \
        "$(statuses_in_man pcafs.1 && statuses_in_man pcafs-keytool.1)"
}

@test "each page has the statuses that its program's own sources use" {
    for pair in fs/mount:pcafs.1 keytool:pcafs-keytool.1; do
        while read -r name; do
            number=$(grep -oP "\\b$name = \\K\\d+" "$ROOT/fs/util/problem.h")
            statuses_in_man "${pair#*:}" | grep -qx "$number" || fail "${pair#*:} lacks $name"
        done < <(grep -rhow 'STATUS_[A-Z_]*' "$ROOT/${pair%:*}" | sort -u)
    done
}

@test "pcafs-keytool(1) has the JSON fields and the kinds of findings of the sources" {
    fields=$(cat "$ROOT"/keytool/*.c "$ROOT"/keytool/*/*.c | tr -d '\n' | grep -oP '\b(json|fact)_\w+\([^,()]+, *"\K\w+' | sort -u)
    assert_same fields "$fields" "$(part pcafs-keytool.1 '.* --json' | items Va)"
    assert_same kinds "$(tr -d '\n' <"$ROOT/keytool/tree/findings.c" | grep -oP '\[[A-Z_]+\] = *\{"\K\w+' | grep -vx damage)" \
        "$(part pcafs-keytool.1 'fsck --json' | grep -A 1 '^\.It Cm' | sed -n 's/^\.Cm //p' | tr -s ', ' '\n')"
}

@test "the examples of pcafs(1) and pcafs(5) work" {
    mkdir bin
    printf '#!/bin/sh\ncat %q\n' "$PASSFILE" >bin/pass
    chmod +x bin/pass
    # system.bats mounts the line for fstab.
    PATH=$WORK/bin:$PATH follow "$(man_examples pcafs.1 | grep -v fuse.pcafs)"
    mkdir private/notes
    echo milk >private/notes/todo.txt
    fusermount3 -u private
    follow "$(man_examples pcafs.5)"
    assert_contains "$TRANSCRIPT" 'generation: 1'
}

@test "the examples of pcafs-keytool(1) work" {
    follow "$(man_examples pcafs-keytool.1)"
    assert_contains "$TRANSCRIPT" 'no damage'
    assert_equal "${TRANSCRIPT##*$'\n'}" rescued/
}
