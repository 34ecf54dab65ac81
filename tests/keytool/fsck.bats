#!/usr/bin/env bats
# fsck, and its repairs.

load ../lib/helpers
load ../lib/keys
load ../lib/offline

repair() {
    assert_fails 26 'is sound again' keytool fsck --repair --keep-times
    assert_clean
}

@test "a sound vault is clean, and a repair leaves it as it is" {
    fill_vault sample_tree
    before=$(snapshot "$VAULT")
    assert_equal "$(keytool fsck --json | jq -c '[.findings, .complete, .files, .directories]')" \
        '[[],true,9,5]'
    keytool fsck --repair
    assert_same_text "$(snapshot "$VAULT")" "$before"
    assert_contains "$(TERM=xterm on_terminal -- pcafs-keytool fsck --passfile "$PASSFILE" "$VAULT")" \
        'checking: '
}

@test "damaged blocks are named by range, and a repair keeps all else" {
    fill_vault sample_tree
    before=$(vault_snapshot | grep -v -e '[0-9] ./big$' -e '^[0-9]* 7 ')
    spoil_block big 1
    spoil_block big 63
    spoil_block big 64
    spoil_block second 0
    cp "$(stored big)" original
    assert_fails 26 'damage: big: bytes 258048-266239 are damaged' keytool fsck
    assert_equal "$(findings damage)" \
        $'blocks big 4096 4096\nblocks big 258048 8192\nblocks docs/deep/third 0 7'
    repair
    zero big.plain 4096 4096
    zero big.plain 258048 8192
    keytool cat big | cmp - big.plain
    cmp "$VAULT"/pcafs.aside/repair-*/1 original
    assert_contains "$(cat "$VAULT"/pcafs.aside/repair-*/index)" $'1\tfile\t'"$(keytool path big)"
    assert_same_text "$(vault_snapshot | grep -v -e '[0-9] ./big$' -e '^[0-9]* 7 ')" "$before"
}

@test "a file that is cut anywhere is noticed, and keeps its whole blocks" {
    fill_vault random_file file 12288
    cp -a "$VAULT" saved
    for cut in 0:0 0:50 1:0 1:97 1:2000 3:0 3:96; do
        restore_vault
        blocks=${cut%:*} rest=${cut#*:}
        truncate -s $((HEADER_SIZE + blocks * STORED_BLOCK_SIZE + rest)) "$(stored file)"
        lost=$((rest > 97 ? rest - 97 : 0))
        assert_equal "$(findings damage)" "blocks file $((blocks * 4096)) $lost"
        repair
        keytool cat file | cmp - <(head -c $((blocks * 4096)) file.plain && head -c $lost /dev/zero)
    done
}

@test "a damaged empty last block costs no byte" {
    fill_vault random_file file 8192
    spoil_block file 2
    assert_fails 26 'file: damaged or cut off at byte 8192' keytool fsck
    repair
    keytool cat file | cmp - file.plain
}

@test "a block that an interrupted append or truncation tore is recovered" {
    fill_vault random_file file 20000
    cp "$(stored file)" long
    change_vault truncate -s 5000 file
    cp "$(stored file)" short
    head -c 9000 /dev/zero >>"$(stored file)"
    repair
    keytool cat file | head -c 5000 | cmp - <(head -c 5000 file.plain)
    dd if=short of=long conv=notrunc status=none
    cp long "$(stored file)"
    assert_equal "$(findings damage)" 'blocks file 5000 3192'
    repair
    zero file.plain 5000 3192
    keytool cat file | cmp - file.plain
}

large_files() {
    random_file large 20M
    echo start >huge
    truncate -s 512G huge
    echo middle >>huge
    truncate -s 1T huge
}

@test "a large file is checked in slices, and a huge hole is skipped" {
    fill_vault large_files
    assert_clean
    fallocate -p -o $((HEADER_SIZE + 2000 * STORED_BLOCK_SIZE)) -l $((2200 * STORED_BLOCK_SIZE)) \
        "$(stored large)"
    spoil_block huge $((2 ** 27))
    assert_equal "$(findings damage)" \
        "blocks huge $((2 ** 39)) 4096"$'\n'"blocks large $((2000 * 4096)) $((2200 * 4096))"
    repair
    keytool export out
    zero large.plain $((2000 * 4096)) $((2200 * 4096))
    cmp out/large large.plain
    assert_equal "$(stat -c %s out/huge) $(head -n 1 out/huge)" "$((2 ** 40)) start"
}

@test "one flipped bit in any field of a header costs nothing" {
    fill_vault random_file file 5000
    for offset in 0 8 10 11 12 15 20 40 60 915; do
        spoil "$(stored file)" "$offset"
        assert_equal "$(findings damage)" 'header file'
        repair
        keytool cat file | cmp - file.plain
    done
}

@test "a file whose header is beyond repair is moved aside" {
    fill_vault sample_tree
    zero "$(stored "docs/$LONG_NAME")" 0 512
    truncate -s 100 "$(stored big)"
    cp "$(stored big)" original
    assert_fails 26 'big: of no use as it is, so moved aside; the original is pcafs.aside/repair-' \
        keytool fsck --repair
    cmp "$VAULT"/pcafs.aside/repair-*/1 original
    assert_clean
    assert_equal "$(findings note) $(keytool ls docs | xargs)" 'aside pcafs.aside deep even first'
}

@test "an unknown generation or a newer format is reported and left alone" {
    fill_vault random_file newer 10
    printf '\7' | dd of="$(stored newer)" bs=1 seek=8 conv=notrunc status=none
    cp "$VAULT/pcafs.vault" first.vault
    keytool rotate
    change_vault random_file early 10
    cp "$VAULT/pcafs.vault" second.vault
    cp first.vault "$VAULT/pcafs.vault"
    export XDG_STATE_HOME=$WORK/another
    before=$(snapshot "$VAULT")
    assert_equal "$(findings damage --repair)" $'unknown_generation early\nnewer_format newer'
    assert_fails 26 'pcafs-keytool merge' keytool fsck --repair
    assert_same_text "$(snapshot "$VAULT")" "$before"
    # This machine's own second generation has the same number.
    keytool rotate
    cp second.vault "$VAULT/pcafs.vault.sync-conflict-1"
    assert_equal "$(findings damage --repair)" $'unknown_generation early\nnewer_format newer'
    [[ ! -e $VAULT/pcafs.aside ]]
}

@test "one flipped bit in a name, a side file or a pin costs nothing" {
    fill_vault sample_tree
    before=$(vault_snapshot)
    long=$(stored "docs/$LONG_NAME")
    spoil "${long%/*}/pcafs.name.${long##*/}" 100
    spoil "$(stored renamed)/pcafs.pin" 3
    spoil_name "$(stored docs/deep)" 2 128 >/dev/null
    big=$(spoil_name "$(stored big)" 30)
    assert_fails 26 'big: damaged name, stored as' keytool fsck
    assert_equal "$(findings damage)" \
        "$(printf '%s\n' 'name big' 'name docs/deep' "name docs/$LONG_NAME" 'pin renamed')"
    assert_fails 26 'listing is incomplete' keytool ls
    repair
    [[ ! -e $big ]]
    assert_same_text "$(vault_snapshot)" "$before"
    spoil_name "${long%/*}/pcafs.name.${long##*/}" 20 >/dev/null
    repair
    spoil_name "$long" 5 >/dev/null
    repair
    assert_same_text "$(vault_snapshot)" "$before"
}

@test "entries whose names are lost get new ones, and a directory keeps those within" {
    fill_vault sample_tree
    mv "$(stored docs/deep)" "$(stored empty.d)"
    zero "$(stored renamed)/pcafs.pin" 0 8
    long=$(stored "docs/$LONG_NAME")
    rm "${long%/*}/pcafs.name.${long##*/}"
    repair
    assert_equal "$(keytool cat "empty.d/$(keytool ls empty.d)/note")" note
    assert_equal "$(keytool cat "renamed/$(keytool ls renamed)")" moved
    assert_equal "$(keytool cat "docs/$(keytool ls docs | grep '^recovered-[0-9a-f]\{8\}$')")" long
    assert_contains "$(cat "$VAULT"/pcafs.aside/*/index)" "${long#"$VAULT"/}"
}

@test "a mended name does not replace an entry that has it now" {
    fill_vault random_file file 10
    spoil_name "$(stored file)" 30 >/dev/null
    change_vault cp "$PASSFILE" file
    repair
    keytool cat file | cmp - "$PASSFILE"
    keytool cat "$(keytool ls | grep file.recovered-)" | cmp - file.plain
}

@test "a damaged attribute goes aside, and the others stay" {
    fill_vault sample_tree
    attribute=$(getfattr --absolute-names "$(stored big)" | grep ^user)
    change_vault setfattr -n user.shape -v round big
    setfattr -n "$attribute" -v garbage "$(stored big)" "$(stored docs)"
    assert_equal "$(findings damage)" $'xattr big\nxattr docs'
    repair
    keytool export out
    assert_equal "$(getfattr -d out/big out/docs | grep ^user)" 'user.shape="round"'
    assert_equal "$(cat "$VAULT"/pcafs.aside/*/1)" garbage
}

@test "oddities are notes, and a repair clears only its own leftovers" {
    fill_vault sample_tree
    big=$(stored big)
    cp "$big" "$big.sync-conflict-20260102-101010-ABCDEFG"
    touch "$VAULT"/{.DS_Store,pcafs.tmp.0123,pcafs.name.AAAAAAAAAAAAAAAAAAAAAA} "$VAULT/BBBBBBBBBBBBBBBBBBBBBBBBBB.cut"
    assert_clean
    assert_equal "$(findings note | cut -d ' ' -f 1 | sort | xargs)" \
        'conflict_copy foreign lookalike orphaned_side_file temporary_file'
    keytool fsck --repair
    assert_equal "$(findings note | cut -d ' ' -f 1 | sort | xargs)" \
        'aside conflict_copy foreign lookalike'
    assert_equal "$(keytool cat "docs/$LONG_NAME")" long
}

@test "planted links and FIFOs lead nowhere, and nothing hangs" {
    fill_vault sample_tree
    mkdir outside
    echo precious >outside/journal
    expected=$(snapshot outside)
    long=$(stored "docs/$LONG_NAME") deep=$(stored docs/deep) pin=$(stored renamed)/pcafs.pin
    rm -r "$deep" "$pin" "${long%/*}/pcafs.name.${long##*/}"
    mkfifo "$pin" "${long%/*}/pcafs.name.${long##*/}"
    ln -s "$WORK/outside" "$deep"
    ln -s "$WORK/outside" "$VAULT/pcafs.work"
    ln -s "$WORK/outside" "$VAULT/pcafs.aside"
    assert_fails 26 'link on the way is damaged' keytool cat docs/deep/journal
    assert_fails 26 'docs/deep: damaged link target' keytool export --salvage out
    assert_fails 1 'cannot write it' keytool fsck --repair
    rm "$VAULT/pcafs.aside"
    mkdir "$VAULT/pcafs.work"
    ln outside/journal "$VAULT/pcafs.work/journal"
    repair
    assert_same_text "$(snapshot outside)" "$expected"
}

@test "a repair refuses under a writable mount, and a check does not" {
    fill_vault sample_tree
    mount_vault
    assert_fails 15 'unmount it first' keytool fsck --repair
    assert_clean
}

closed_tree() {
    mkdir -p closed/old
    random_file closed/file 9000
    echo inside >closed/old/file
    mv closed/old closed/new
    chmod 200 closed/file
    chmod 0 closed/new closed
    chmod 500 .
}

@test "an ordinary user repairs behind closed modes, and is told what is not theirs" {
    require_root
    fill_vault closed_tree
    spoil_block closed/file 1
    spoil "$(stored closed/new)/pcafs.pin" 3
    spoil_name "$(stored closed/new)" 30 >/dev/null
    become_ordinary_user
    repair
    assert_equal "$(keytool ls -R --json | jq -r '.entries[].mode' | head -3 | xargs)" '0000 0200 0000'
    assert_equal "$(stat -c %a "$VAULT") $(keytool cat closed/new/file)" '500 inside'
    chown 0 "$(stored closed/file)"
    assert_fails 26 'closed/file: cannot read it: Permission denied' keytool fsck --repair
}

check_after_killed_repair() {
    run keytool fsck --repair --keep-times
    ((status == 0 || status == 26))
    assert_same_text "$(vault_snapshot)" "$EXPECTED"
    find "$VAULT/pcafs.aside" -type f -exec cksum {} + | grep -q "^$(cksum <original)"
}

@test "a repair can be killed at any point, and run again" {
    fill_vault sample_tree
    spoil_block big 2
    spoil "$(stored second)" 100
    spoil "$(stored renamed)/pcafs.pin" 3
    spoil_name "$(stored docs/deep)" 2 >/dev/null
    cp "$(stored big)" original
    run keytool export --salvage salvaged
    EXPECTED=$(snapshot salvaged)
    at_each_kill check_after_killed_repair '?renameat,renameat2,linkat,utimensat,fsync' \
        fsck --repair --keep-times
}
