#!/usr/bin/env bats
# The README, as a newcomer follows it.

load ../lib/helpers
load ../lib/manual

@test "the README's examples work, in their order" {
    ln -s "$ROOT/tools" tools
    # tests/run is what runs this, and tests/install/run covers the two ways to install.
    PCAFS_BUILD=$BUILD follow "$(code_blocks README.md sh | grep -v -e '^tests/run ' -e '^sudo ')"
    for part in PCAFS1- 'no damage' $'\na secret\n' 'Permission denied'; do
        assert_contains "$TRANSCRIPT" "$part"
    done
    assert_equal "${TRANSCRIPT##*$'\n'}" 'the accounts'
}

@test "the README's table has every page of docs/" {
    cd "$ROOT"
    for page in docs/*.md; do
        grep -q "^| .*($page)" README.md || fail "the table lacks $page"
    done
}

@test "links between the pages lead somewhere" {
    cd "$ROOT"
    dead=$(grep -oP '\]\(\K[\w./-]+(?=[#)])' ./*.md docs/*.md | while IFS=: read -r page target; do
        [[ -e ${page%/*}/$target ]] || echo "$page: $target"
    done)
    assert_empty "$dead"
}

# shellcheck disable=SC2016 # the backquotes and $0 are for grep and awk
@test "the source files that the pages name exist" {
    cd "$ROOT"
    find crypto fs keytool tests tools >"$WORK/sources"
    grep -ohP '`\K((crypto|fs|keytool|tests|tools)/[a-z0-9_./-]*[a-z0-9]|[a-z0-9_/]+\.(c|h|bats|bash|py))(?=[` ])' \
        ./*.md docs/*.md | sort -u >"$WORK/named"
    (($(wc -l <"$WORK/named") > 50))
    assert_prints_nothing awk 'NR == FNR { do known[$0]; while (sub("^[^/]*/", "")); next } !($0 in known)' \
        "$WORK/sources" "$WORK/named"
}
