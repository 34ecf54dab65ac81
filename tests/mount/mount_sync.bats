#!/usr/bin/env bats
# What sync clients and other programs do to a vault.

load ../lib/helpers
load ../lib/mounted

LONG=$(printf 'n%.0s' {1..255})

setup() {
    common_setup
    make_vault
}

@test "foreign files are not shown, and are kept when their directory is removed" {
    mount_vault
    mkdir "$MNT/folder"
    touch "$MNT/folder/"{a,b}
    for folder in "$VAULT" "$(stored folder)"; do
        mkdir "$folder/.stfolder"
        echo foreign | tee "$folder"/{.nfs0001,.DS_Store,desktop.ini} >/dev/null
    done
    remount_vault
    assert_equal "$(cd "$MNT" && find . | sort | xargs)" '. ./folder ./folder/a ./folder/b'
    assert_prints_nothing mount_log
    rm -r "$MNT/folder"
    assert_prints_nothing ls -A "$MNT"
    assert_equal "$(cat "$VAULT"/pcafs.aside/*/{.nfs0001,.DS_Store,desktop.ini} | xargs)" \
        'foreign foreign foreign'
}

@test "a conflict copy shows beside its original, and can replace it or be deleted" {
    mount_vault
    for suffix in ' (conflicted copy 2026-01-02)' .sync-conflict-20260102-101010-ABCDEFG -laptop; do
        for name in notes.txt "$LONG"; do
            echo theirs >"$MNT/$name"
            original=$(stored "$name")
            cp "$original" "$original$suffix"
            echo ours >"$MNT/$name"
            copies=("$MNT/${name:0:237}".conflict-????????)
            assert_equal "$(cat "$MNT/$name" "${copies[@]}")" $'ours\ntheirs'
            echo more >>"${copies[0]}"
            rm "$MNT/$name"
            assert_equal "$(cd "$MNT" && echo *)" "${copies[0]##*/}"
            mv "${copies[0]}" "$MNT/$name"
            assert_equal "$(cat "$MNT"/*)" $'theirs\nmore'
            cp "$original" "$original$suffix"
            rm "$MNT"/*
            assert_prints_nothing ls -A "$MNT"
        done
    done
    unmount_vault
    assert_equal "$(ls "$VAULT")" pcafs.vault
}

@test "a conflict copy of a directory can be read and renamed" {
    mount_vault
    mkdir -p "$MNT/docs/sub"
    echo text >"$MNT/docs/sub/file"
    cp -a "$(stored docs)" "$(stored docs) (conflicted copy 2026-01-02)"
    assert_equal "$(cat "$MNT"/docs.conflict-*/sub/file)" text
    mv "$MNT"/docs.conflict-* "$MNT/other"
    remount_vault
    assert_equal "$(cat "$MNT"/{docs,other}/sub/file)" $'text\ntext'
}

@test "directories that two offline copies made are merged" {
    cp -a "$VAULT" laptop
    mount_vault
    mkdir -p "$MNT"/{docs/sub,draft}
    echo 1 | tee "$MNT"/{docs/one,docs/sub/one,draft/one} >/dev/null
    mv "$MNT/draft" "$MNT/renamed"
    unmount_vault
    mount_vault laptop "$MNT"
    mkdir -p "$MNT"/{docs/sub,renamed}
    echo 2 | tee "$MNT"/{docs/two,"docs/$LONG",docs/sub/two,renamed/two} >/dev/null
    unmount_vault
    cp -a laptop/. "$VAULT"
    mount_vault
    cd "$MNT"
    assert_equal "$(cat docs/{one,two,"$LONG",sub/one,sub/two} renamed/* | xargs)" '1 2 2 1 2 1 2'
    assert_equal "$(find . -type f | wc -l)" 7
}

@test "a live mount shows files that were replaced, overwritten, added or removed" {
    for mode in writeback nowriteback; do
        mount_vault -o "$mode"
        mkdir "$MNT/$mode"
        cd "$MNT/$mode"
        for name in replaced longer same-size removed added; do echo old >"$name"; done
        echo 'new and longer' >source
        echo new >same-size-source
        ln -s source link
        ln -s same-size-source new-link
        for name in *; do declare "at_${name//-/_}=$(stored "$mode/$name")"; done
        rm added
        cat ./* >/dev/null
        refute test -e added
        # shellcheck disable=SC2154 # declared above
        {
            cp "$at_source" "$VAULT/.partial" && mv "$VAULT/.partial" "$at_replaced"
            cp "$at_source" "$at_longer"
            cp "$at_source" "$at_added"
            touch -r "$at_same_size" "$WORK/time"
            cp "$at_same_size_source" "$at_same_size"
            touch -r "$WORK/time" "$at_same_size"
            rm "$at_removed"
            mv "$at_new_link" "$at_link"
        }
        # The kernel caches for a second. Waiting longer, as on a busy machine, changes nothing.
        sleep 1.1
        assert_equal "$(cat replaced longer added | uniq -c | xargs)" '3 new and longer'
        assert_equal "$(cat same-size link)" $'new\nnew'
        refute test -e removed
        echo more >>longer
        cd "$WORK"
        remount_vault
        assert_equal "$(cat "$MNT/$mode/longer")" $'new and longer\nmore'
        unmount_vault
    done
    assert_vault_is_sound
}
