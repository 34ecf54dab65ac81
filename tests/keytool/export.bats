#!/usr/bin/env bats
# ls, cat, path and export.

load ../lib/helpers
load ../lib/keys
load ../lib/offline

@test "ls lists a directory, a tree, and one file" {
    fill_vault sample_tree
    touch "$VAULT/.DS_Store"
    assert_equal "$(keytool ls docs)" "$(printf '%s\n' deep even first "$LONG_NAME")"
    assert_equal "$(keytool ls -R /docs/ | head -4)" $'deep\ndeep/note\ndeep/third\neven'
    refute_contains "$(keytool ls)" DS_Store
    run keytool ls -l docs/even
    [[ $output == '-rwsr-xr-x   1 '*' 8192 2001-02-03 04:05 docs/even' ]]
    assert_contains "$(keytool ls -l link)" 'link -> docs/deep/note'
    assert_equal "$(keytool ls --json | jq -r '.entries[] | select(.name == "big") |
        "\(.type) \(.mode) \(.size) \(.modified[19:])"')" 'file 0640 300000 .789000000Z'
    assert_fails 17 'docs/none is not in the vault' keytool ls docs/none
    assert_fails 17 'Not a directory' keytool ls big/x
}

@test "names are escaped on a terminal and in JSON, and exact in a pipe" {
    fill_vault touch $'a\e[2J\xff'
    assert_equal "$(keytool ls)" $'a\e[2J\xff'
    assert_contains "$(on_terminal -- pcafs-keytool ls --passfile "$PASSFILE" "$VAULT")" \
        'a\x1b[2J\xff'
    assert_equal "$(keytool ls --json | jq -r '.entries[0].name_hex')" 611b5b324aff
}

@test "a write key is enough for ls and path, and not for cat" {
    fill_vault sample_tree
    keytool write-key -o w.key
    assert_equal "$(pcafs-keytool ls --write-key w.key "$VAULT" renamed)" inside
    assert_equal "$VAULT/$(pcafs-keytool path --write-key w.key "$VAULT" big)" "$(stored big)"
    assert_fails 2 write-key pcafs-keytool cat --write-key w.key "$VAULT" big
}

@test "path goes both ways" {
    fill_vault sample_tree
    for path in docs/deep/note renamed/inside "docs/$LONG_NAME" link .; do
        [[ -e $(stored "$path") || -L $(stored "$path") ]]
        assert_equal "$(keytool path --reverse "$(stored "$path")")" "$path"
        assert_equal "$(keytool path --reverse -- "$(keytool path "$path")")" "$path"
    done
    note=$(keytool path docs/deep/note)
    rm "$VAULT/$note"
    assert_fails 17 "it would be stored as $note" keytool path docs/deep/note
    assert_equal "$(keytool path --reverse "./$note")" docs/deep/note
    assert_fails 17 'not the stored path' keytool path --reverse ../passphrase
    assert_fails 26 damaged keytool path --reverse "./${note##*/}"
}

links_tree() {
    mkdir -p a/b
    echo inside >file
    ln -s ../../file a/b/up
    ln -s a/b shortcut
    ln -s "$PASSFILE" absolute
    ln -s ../../passphrase a/out
    ln -s loop loop
    mkfifo fifo
}

@test "cat follows links within the vault only" {
    fill_vault links_tree
    assert_equal "$(keytool cat shortcut/up)" inside
    assert_equal "$(keytool cat shortcut/../../file)" inside
    for path in absolute a/out ../passphrase; do
        assert_fails 17 'leads out of the vault' keytool cat "$path"
    done
    assert_fails 17 'Too many levels' keytool cat loop
    assert_fails 1 'is a directory' keytool cat a
    assert_fails 1 'not a regular file' keytool cat fifo
}

@test "cat gives exact bytes, and stops at damage" {
    fill_vault sample_tree
    keytool cat big | cmp - big.plain
    keytool cat docs/even | cmp - even.plain
    assert_equal "$(keytool cat sparse | wc -c) $(keytool cat sparse | tr -d '\0')" \
        $'8388608 start\nmiddle'
    assert_prints_nothing keytool cat empty
    spoil_block big 70
    refute keytool cat big >part
    head -c $((70 * 4096)) big.plain | cmp - part
    truncate -s -1 "$(stored docs/deep/note)"
    assert_fails 26 'docs/deep/note: bytes 0-3 are damaged' keytool cat docs/deep/note
}

@test "export gives what a mount shows, holes and hard links included" {
    fill_vault sample_tree
    cp "$(stored big)" "$(stored big) (conflicted copy 2026-01-02)"
    keytool export out
    mount_vault
    assert_same_text "$(snapshot out)" "$(snapshot "$MNT")"
    [[ out/second -ef out/docs/deep/third ]]
    (($(stat -c %b out/sparse) < 100))
    cmp out/big.conflict-* big.plain
    keytool cat "$(basename out/big.conflict-*)" | cmp - big.plain
}

@test "export refuses a folder that is in use, in the vault, or in its mount" {
    fill_vault sample_tree
    mkdir full
    touch full/file
    ln -s "$VAULT" alias
    assert_fails 6 'not empty' keytool export full
    assert_refused 2 'inside the vault' keytool export alias/out
    assert_refused 2 'inside the vault' keytool export "$(stored empty.d)"
    assert_fails 1 'No such file' keytool export missing/out
    mount_vault
    assert_fails 2 'inside the vault' keytool export "$MNT/out"
}

@test "export leaves out what is damaged, and --salvage gets every intact block" {
    fill_vault sample_tree
    spoil_block big 3
    spoil "$(stored docs/even)" 500
    spoil "$(stored renamed)/pcafs.pin" 20
    spoil_name "$(stored docs/deep)" 3 >/dev/null
    before=$(snapshot "$VAULT")
    assert_fails 26 'big: bytes 12288-16383 are damaged' keytool export plain
    [[ ! -e plain/big && ! -e plain/docs/even && ! -e plain/docs/deep && -e plain/second ]]
    assert_prints_nothing find plain -name '.pcafs*'
    assert_fails 26 'docs/even: damaged header' keytool export --salvage out
    zero big.plain 12288 4096
    cmp out/big big.plain
    cmp out/docs/even even.plain
    assert_equal "$(cat out/renamed/inside out/docs/deep/note)" $'moved\nnote'
    assert_same_text "$(snapshot "$VAULT")" "$before"
}

@test "an export that fails or is killed leaves no part of a file under its name" {
    fill_vault random_file big 2000000
    assert_fails 1 'big: cannot write it: File too large' \
        prlimit --fsize=1000000 pcafs-keytool export --passfile "$PASSFILE" "$VAULT" limited
    assert_prints_nothing ls -A limited
    killed_at pwrite64 3 export killed
    [[ ! -e killed/big ]]
}

@test "all of them work on a read-only store" {
    require_root
    fill_vault sample_tree
    expected=$(vault_snapshot)
    mount --bind -o ro "$VAULT" "$VAULT"
    assert_same_text "$(vault_snapshot)" "$expected"
    assert_equal "$(keytool cat link) $(keytool ls renamed)" 'note inside'
    assert_clean
    assert_fails 1 'Read-only file system' keytool fsck --repair
}

closed_tree() {
    mkdir -p closed/inner "closed/$LONG_NAME" sealed
    echo secret | tee closed/inner/file sealed/file "closed/$LONG_NAME/file" >drop
    ln -s file closed/inner/link
    setfattr -n user.a -v b drop closed/inner
    chmod 200 drop closed/inner/file
    chmod 0 closed/inner closed
    chmod 555 sealed .
}

@test "an ordinary user gets past the modes of their own files, and leaves them" {
    require_root
    fill_vault closed_tree
    become_ordinary_user
    expected=$(snapshot "$VAULT")
    assert_equal "$(keytool cat closed/inner/link) $(keytool cat "closed/$LONG_NAME/file")" \
        'secret secret'
    assert_contains "$(keytool ls -lR)" 'closed/inner/link -> file'
    assert_equal "$(keytool path --reverse "$(stored closed/inner/file)")" closed/inner/file
    assert_clean
    keytool export first
    assert_same_text "$(snapshot "$VAULT")" "$expected"
    assert_equal "$(stat -c %a first/closed/inner first/drop)" $'0\n200'
    assert_equal "$(getfattr --only-values -n user.a first/drop first/closed/inner)" bb
    keytool rekey
    keytool export second
    assert_same_text "$(snapshot second)" "$(snapshot first)"
}

@test "ls shows a directory that is someone else's" {
    fill_vault mkdir -m 700 private
    become_ordinary_user
    chown 0 "$(stored private)"
    assert_equal "$(keytool ls)" private
    assert_fails 26 'private: cannot read it: Permission denied' keytool ls -R
}

deep_tree() {
    python3 -c 'import os
for _ in range(1100):
    os.mkdir("level")
    open("z", "w").write("beside")
    os.chdir("level")
open("end", "w").write("bottom")'
}

@test "a tree may be deeper than PATH_MAX and than the limit on descriptors" {
    fill_vault deep_tree
    ulimit -n 1024
    path=$(printf 'level/%.0s' {1..1100})end
    keytool rotate
    assert_contains "$(keytool rekey)" 're-encrypted 1101 files, and retired 1'
    assert_equal "$(keytool cat "$path")" bottom
    assert_equal "$(keytool ls -R | wc -l)" 2201
    assert_clean
    keytool export out
    assert_equal "$(find out -name z -size 6c | wc -l) $(find out -name end -printf %P)" "1100 $path"
}
