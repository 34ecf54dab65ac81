#!/usr/bin/env bats
# What a removed member, a write key or the store itself plants: links, attributes, files and modes.

load ../lib/helpers
load ../lib/keys
load ../lib/offline
load ../lib/attributes

own_entries() {
    mkdir -p docs/deep
    echo text >docs/file
    setfattr -n user.colour -v blue docs docs/file
    ln -s "$WORK/outside" outward
    ln -s ../file docs/deep/inward
}

# as_eve COMMAND...: in a mount of the copy "kept", whose vault file still has her.
as_eve() {
    XDG_STATE_HOME=$WORK/eve.state mount_vault kept "$MNT" --identity eve.key
    (cd "$MNT" && "$@")
    unmount_vault
}

# plant PATH: from her copy into the vault.
plant() {
    local path
    path=$(elsewhere pcafs-keytool path --identity eve.key kept "$1")
    cp -aT "kept/$path" "$VAULT/$path"
}

eve_makes_entries() {
    ln -s "$WORK/outside" planted
    echo forged >forged
    setfattr -n user.colour -v red docs
}

vault_that_eve_has_copied() {
    vault_with_eve "$@"
    change_vault own_entries
    mkdir outside
    cp -a "$VAULT" kept
    as_eve eve_makes_entries
}

assert_old_keys_are_refused() {
    assert_equal "$(generations | wc -w)" 1
    plant planted
    copy_stored_attributes "kept/$(keytool path docs)" "$(stored docs)"
    assert_equal "$(findings damage --repair)" $'unknown_generation docs\nunknown_generation planted'
    mount_vault
    assert_fails 1 'Input/output error' touch "$MNT/planted/file"
    assert_fails 1 'Input/output error' getfattr -n user.colour "$MNT/docs"
    assert_equal "$(getfattr --only-values -n user.colour "$MNT/docs/file")" blue
    touch "$MNT/outward/mine"
    assert_equal "$(ls outside) $(<"$MNT/docs/deep/inward")" 'mine text'
}

@test "after remove and rekey, a link or an attribute under the old keys is refused" {
    vault_that_eve_has_copied
    keytool remove --label eve
    before=$(stat -c %Y "$(stored outward)" "$(stored docs)" | xargs)
    run keytool rekey
    assert_status 0 'the attributes of 3 more entries'
    assert_contains "$output" '0 old entries have changed'
    assert_equal "$(stat -c '%Y - 2' "$(stored outward)" "$(stored docs)" | xargs -L1 expr | xargs)" "$before"
    assert_old_keys_are_refused
}

@test "an upgrade keeps links working, and after rekey those of format 1 are refused" {
    vault_that_eve_has_copied --format 1
    keytool upgrade
    change_vault readlink outward
    run keytool rekey
    assert_status 0 "outward: a link that leads out of the vault, and now counts as a member's"
    assert_old_keys_are_refused
}

@test "what is planted between remove and rekey leads nowhere, and is named" {
    vault_that_eve_has_copied
    mount_vault
    readlink "$MNT/outward"
    keytool remove --label eve
    plant planted
    plant forged
    for link in planted outward; do
        assert_fails 1 'Permission denied' touch "$MNT/$link/file"
    done
    assert_contains "$(mount_log)" 'run pcafs-keytool rekey'
    assert_equal "$(<"$MNT/docs/deep/inward")" text
    unmount_vault
    run keytool rekey
    assert_status 0 'times can be forged'
    assert_equal "$(grep -o '[a-z/]*: changed under an old key' <<<"$output" | cut -d: -f1 | xargs)" \
        'forged planted'
    mount_vault
    assert_fails 1 'Permission denied' touch "$MNT/planted/file"
    touch "$MNT/outward/mine"
    assert_equal "$(ls outside)" mine
}

@test "in format 1 too, rekey names the files that changed since the removal" {
    vault_that_eve_has_copied --format 1
    keytool remove --label eve
    plant forged
    run keytool rekey
    assert_status 0 'forged: changed under an old key since a member was removed'
    assert_contains "$output" '1 old entry has changed'
}

@test "a link that cannot be sealed again keeps its generation" {
    fill_vault ln -s target link
    keytool rotate
    assert_fails 1 'link: cannot write it' traced inject=symlinkat:error=ENOSPC rekey
    assert_equal "$(generations)" '1 2'
    assert_contains "$(keytool ls -l)" 'link -> target'
}

@test "a link that waits for a merge is not repaired as damage" {
    make_vault
    cp -a "$VAULT" other
    keytool rotate
    VAULT=other XDG_STATE_HOME=$WORK/other.state keytool rotate
    VAULT=other XDG_STATE_HOME=$WORK/other.state change_vault ln -s target link
    cp other/pcafs.vault "$VAULT/pcafs.vault.conflict"
    find other -type l -exec cp -P {} "$VAULT" ';'
    assert_equal "$(findings damage --repair)" 'unknown_generation link'
    keytool merge "$VAULT/pcafs.vault.conflict"
    assert_contains "$(keytool ls -l)" 'link -> target'
}

@test "two names of one symbolic link are joined again after a kill" {
    fill_vault sh -c 'ln -s target one && ln -P one two'
    keytool rotate
    killed_at '?renameat,renameat2' 2 rekey
    keytool rekey
    assert_equal "$(stat -c %h "$(stored one)" "$(stored two)" | xargs) $(generations)" '2 2 2'
}

@test "a write key's link is followed only while it stays inside the mount" {
    fill_vault sh -c 'mkdir docs && ln -s ../.. docs/up'
    mkdir outside
    keytool write-key -o write.key
    mount_vault --write-key write.key
    assert_equal "$(readlink "$MNT/docs/up")" ../..
    ln -s "$WORK/outside" "$MNT/absolute"
    ln -s ../outside "$MNT/relative"
    ln -s docs/up/outside "$MNT/indirect"
    ln -s ../docs "$MNT/docs/inward"
    unmount_vault
    for step in mount rekey; do
        [[ $step == mount ]] || { keytool rotate && keytool rekey; }
        mount_vault
        for link in absolute relative indirect; do
            assert_fails 1 'Permission denied' touch "$MNT/$link/file"
        done
        assert_contains "$(mount_log)" 'rekey --trust-links'
        touch "$MNT/docs/inward/$step"
        unmount_vault
    done
    assert_prints_nothing ls outside
    assert_equal "$(findings note)" $'untrusted_link absolute\nuntrusted_link relative'
    mount_vault -o ro
    assert_equal "$(readlink "$MNT/relative")" ../outside
    unmount_vault
    keytool rekey --trust-links
    change_vault touch relative/file
    assert_equal "$(ls outside)" file
}

@test "rsync under a new write key replaces and deletes the links that it cannot read" {
    fill_vault sh -c 'mkdir copy && ln -s one copy/kept && ln -s two copy/gone'
    keytool rotate
    keytool write-key -o write.key
    mount_vault --write-key write.key
    assert_equal "$(readlink "$MNT/copy/kept")" /dev/null/sealed-under-an-older-key
    mkdir source
    ln -s one source/kept
    rsync -a --delete source/ "$MNT/copy"
    assert_equal "$(ls "$MNT/copy") $(readlink "$MNT/copy/kept")" 'kept one'
}

@test "export names set-ID files and devices, or leaves them out, and never widens its folder" {
    require_root
    fill_vault sh -c 'echo text >tool && ln tool twin && chmod 6755 tool && mknod node c 1 3'
    chown 12:34 "$VAULT"
    setfacl -m u:12:rwx "$VAULT"
    chmod 777 "$VAULT"
    mkdir -m 750 out
    run keytool export out
    assert_status 0 'node: made as a device'
    assert_contains "$output" 'tool: made as a set-ID file'
    assert_contains "$output" 'twin: made as a set-ID file'
    assert_equal "$(stat -c '%a %u' out out/tool | xargs)" '750 0 6755 0'
    assert_prints_nothing getfacl -s out
    run keytool export --no-set-id plain
    assert_status 0 'node: a device, so left out'
    assert_equal "$(stat -c %a plain plain/* | xargs) $(<plain/tool)" '700 755 755 text'
}

many_small_files() {
    for i in {1..200}; do echo "$i" >"file$i"; done
}

@test "fsck mends only so many headers, says so, and a repair leaves the others as they are" {
    fill_vault many_small_files
    # A flip in the first byte of the MAC is among the first that are tried.
    python3 -c 'import sys
for path in sys.argv[1:]:
    with open(path, "r+b") as f:
        f.seek(16); byte = f.read(1)[0]; f.seek(16); f.write(bytes([byte ^ 1]))' "$VAULT"/??????????????????????*
    assert_fails 26 'run the repair again with --mend-all' keytool fsck --repair
    assert_contains "$output" 'mending was skipped'
    refute_contains "$output" 'moved aside'
    assert_fails 26 'is sound again' keytool fsck --repair --mend-all
    keytool export out
    assert_equal "$(sort -n out/* | xargs)" "$(seq 200 | xargs)"
}

@test "fsck tries only so many bad blocks at other lengths, and still finds them all" {
    fill_vault random_file file $((1100 * 4096))
    python3 -c 'import sys
with open(sys.argv[1], "r+b") as f:
    for index in range(0, 1100, 2):
        f.seek(916 + 4193 * index + 50); f.write(b"sixteen bad bytes")' "$(stored file)"
    keytool fsck --json >found.json || true
    assert_equal "$(jq -r '.findings[].kind' found.json | uniq -c | xargs)" '550 blocks 1 mending_skipped'
}
