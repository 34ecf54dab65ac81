# Reads the examples out of the docs: `load ../lib/manual`, after `load ../lib/helpers`.

# code_blocks PAGE LANGUAGE: the lines of a Markdown page's fenced blocks in that language.
code_blocks() {
    awk -v fence="\`\`\`$2" '/^```/ { inside = $0 == fence; next } inside' "$ROOT/$1"
}

# man_examples PAGE: the lines of a man page's literal displays.
man_examples() {
    awk '/^\.(Bd|Ed)/ { inside = /-literal/; next } inside' "$ROOT/man/$1"
}

# follow LINES: runs them as a reader would, with $WORK as home and $PASSPHRASE for each prompt.
# A line that ends in "# fails: MESSAGE" must fail so. What they print is in $TRANSCRIPT.
# shellcheck disable=SC2154 # run sets output and status
follow() {
    local line script='set -e -o pipefail'
    [[ $1 ]] || fail 'there are no examples' || return
    while IFS= read -r line; do
        if [[ $line == *'# fails: '* ]]; then
            printf -v line 'if { %s; } 2>complaint; then exit 1; fi; grep -F %q complaint' \
                "${line%%#*}" "${line#*# fails: }"
        fi
        script+=$'\n'"{ $line"$'\n'"} <$(printf %q "$PASSFILE")"
    done <<<"$1"
    run env HOME="$WORK" bash -c "$script" 3>&-
    # shellcheck disable=SC2034 # for the caller
    TRANSCRIPT=$output
    assert_status 0
}
