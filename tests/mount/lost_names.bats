#!/usr/bin/env bats
# Entries whose pin or side file a sync client has deleted, moved or conflicted.

load ../lib/helpers
load ../lib/keys
load ../lib/mounted

LONG=$(printf 'n%.0s' {1..200})
SUFFIX=.sync-conflict-20260102-101010-ABCDEFG

# The folder d has been renamed, so its names rest on its pin.
setup() {
    common_setup
    make_vault "$VAULT" --format "$((BATS_TEST_NUMBER % 2 + 1))"
    mount_vault
    mkdir -p "$MNT/old/sub"
    echo 1 >"$MNT/old/file"
    echo 2 >"$MNT/old/$LONG"
    echo 3 >"$MNT/old/sub/inner"
    mv "$MNT/old" "$MNT/d"
    D=$(stored d)
}

# Puts X for the digits of each mark.
unhashed() {
    sed -E "s/-[0-9a-f]{8}/-X/g; s/$LONG/LONG/" | LC_ALL=C sort | xargs
}

# assert_shown STATUS NAMES: the mount, ls, cat, export and the Python reader agree on what is in d.
# shellcheck disable=SC2154 # run sets status and output
assert_shown() {
    local path listed
    remount_vault
    listed=$(find "$MNT/d" -mindepth 1 -printf '%P\n' | LC_ALL=C sort)
    assert_equal "$(unhashed <<<"$listed")" "$2"
    run --separate-stderr keytool ls -R d
    assert_equal "$status $(LC_ALL=C sort <<<"$output")" "$1 $listed"
    rm -rf exported read
    run keytool export exported
    assert_status "$1"
    diff -r exported "$MNT"
    run "$ROOT/tests/reader/pcafs-read" --passfile "$PASSFILE" "$VAULT" read
    assert_status $(($1 != 0))
    diff -r read "$MNT"
    path=$(grep -m 1 -e inner -e ^recovered <<<"$listed")
    keytool cat "d/$path" | cmp - "$MNT/d/$path"
}

# assert_repair_gives STATUS NAMES
assert_repair_gives() {
    unmount_vault
    run keytool fsck --repair
    assert_status "$1" 'now has this one'
    assert_vault_is_sound
    mount_vault
    assert_equal "$(find "$MNT/d" -mindepth 1 -printf '%P\n' | unhashed)" "$2"
    assert_equal "$(find "$MNT/d" -type f -exec cat {} + | sort -u | xargs)" '1 2 3'
}

@test "names open under a conflict copy of the pin, however the client names it" {
    mv "$D/pcafs.pin" copy
    for name in "pcafs$SUFFIX.pin" 'pcafs (conflicted copy).pin' pcafs.pin.conflict1; do
        rm -f "$D"/pcafs*.pin*
        cp copy "$D/$name"
        remount_vault
        assert_equal "$(cat "$MNT"/d/file.conflict-????????)" 1
    done
    assert_shown 0 'LONG.conflict-X file.conflict-X sub.conflict-X sub.conflict-X/inner'
    echo 1 >"$MNT/d/file"
    assert_repair_gives 26 'LONG file file.conflict-X sub sub/inner'
}

@test "names open under a pin that went to another directory" {
    mkdir -p "$MNT/far/away"
    mv "$D/pcafs.pin" "$(stored far/away)"
    assert_shown 0 'LONG.conflict-X file.conflict-X sub.conflict-X sub.conflict-X/inner'
    assert_fails 26 "rests on a pin that is not its directory's own" keytool fsck
    assert_repair_gives 26 'LONG file sub sub/inner'
}

@test "names whose IV is gone show with a mark, which a repair keeps" {
    cp "$(stored d/file)"{,"$SUFFIX"}
    rm "$D/pcafs.pin"
    names='LONG.recovered-X file.recovered-X file.recovered-X sub.recovered-X sub.recovered-X/inner'
    assert_shown 26 "$names"
    before=$(ls "$MNT/d")
    assert_repair_gives 26 "$names"
    assert_equal "$(ls "$MNT/d")" "$before"
}

@test "a long name without its side file, and a conflict copy of it, show as placeholders" {
    cp "$(stored "d/$LONG")"{,"$SUFFIX"}
    rm "$D"/pcafs.name.*
    assert_shown 26 'file recovered-X recovered-X sub sub/inner'
    assert_repair_gives 26 'file recovered-X recovered-X sub sub/inner'
}

@test "marked entries can be changed, renamed and removed, also behind a ruined pin" {
    mkdir "$MNT/d/$LONG.d"
    echo 4 >"$MNT/d/$LONG.d/deep"
    side=$(stored "d/$LONG.d")
    rm "$D/pcafs.name.${side##*/}"
    head -c 32 /dev/zero >"$D/pcafs.pin"
    remount_vault
    cd "$MNT/d"
    echo more >>file.recovered-*
    mv file.recovered-* file
    mv recovered-* found
    mv "$MNT/d" "$MNT/e"
    cd "$WORK"
    remount_vault
    assert_equal "$(cat "$MNT"/e/{file,found/deep,sub.recovered-*/inner} | xargs)" '1 more 4 3'
    rm -r "$MNT/e"
    assert_prints_nothing ls -A "$MNT"
    unmount_vault
    assert_equal "$(ls "$VAULT")" pcafs.vault
}

@test "what was made while the pin was away stays, and a repair merges it" {
    mv "$D/pcafs.pin" away
    remount_vault
    echo 1 >"$MNT/d/new"
    mv away "$D/pcafs.pin"
    assert_shown 0 'LONG file new.conflict-X sub sub/inner'
    assert_repair_gives 0 'LONG file new sub sub/inner'
}

# Writes to ./trace the directories that a new mount reads while the command runs.
trace_listings() {
    unmount_vault
    # LeakSanitizer does not work under a tracer.
    MOUNT_WRAPPER=(env "ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0" strace -f -o "$WORK/trace"
        -e 'trace=getdents64')
    mount_vault
    # shellcheck disable=SC2034 # mount_vault reads it
    MOUNT_WRAPPER=()
    "$@"
    remount_vault
}

look_up_missing() {
    for name in missing{1..20}; do refute test -e "$MNT/d/$name"; done
}

@test "neither a missing name nor a marked one that was listed makes the mount read a directory" {
    touch "$MNT"/d/many{1..50}
    trace_listings look_up_missing
    healthy=$(grep -c getdents trace || true)
    rm "$D/pcafs.pin"
    trace_listings look_up_missing
    assert_equal "$(grep -c getdents trace || true)" "$healthy"
    trace_listings find "$MNT/d" -name 'many*.recovered-*' -delete
    (($(grep -c getdents trace) < healthy + 50))
    assert_equal "$(find "$MNT/d" -type f | wc -l)" 3
}
