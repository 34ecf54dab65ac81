#!/usr/bin/env bats

load ../lib/helpers
load ../lib/keys
load ../lib/offline

# Fills the vault, sets $EXPECTED, and rotates.
old_vault() {
    fill_vault "$@"
    keytool rotate 2>/dev/null
    EXPECTED=$(vault_snapshot)
}

assert_rekeyed() {
    keytool rekey --keep-times >/dev/null
    assert_same_text "$(vault_snapshot)" "$EXPECTED"
    assert_equal "$(generations)" 2
    assert_prints_nothing find "$VAULT" -name 'pcafs.work' -o -name 'pcafs.tmp.*'
}

@test "rekey changes the keys and nothing else" {
    old_vault sample_tree
    setfacl -m u:77:r "$(stored big)"
    setfacl -d -m u:88:rw "$VAULT"
    touch -a -d 2002-03-04 "$(stored big)"
    details() {
        find "$VAULT" -mindepth 1 ! -name pcafs.vault -print0 | sort -z | xargs -0 getfacl -p
        stat -c '%x %b' "$(stored big)"
    }
    before=$(details)
    sparse_blocks=$(stat -c %b "$(stored sparse)")
    run env TERM=xterm "$ROOT/tests/lib/terminal.py" -- pcafs-keytool rekey --keep-times \
        --passfile "$PASSFILE" "$VAULT"
    assert_status 0 're-encrypted 8 files, and retired 1 generation'
    assert_contains "$output" 're-keying: '
    assert_same_text "$(details)" "$before"
    # The store may have needed a block for the old file's list of extents.
    (($(stat -c %b "$(stored sparse)") <= sparse_blocks))
    assert_contains "$(keytool rekey)" 're-encrypted 0 files, and retired 0 generations'
    assert_rekeyed
}

@test "after remove and rekey, the removed key and an old vault file open no content" {
    make_keys eve
    make_vault
    keytool add --label eve --recipient eve.pub
    change_vault sample_tree
    cp "$(stored big)" "$(stored big) (conflicted copy)"
    mv "$(stored docs/deep)" "$(stored empty.d)"
    cp "$VAULT/pcafs.vault" old.vault
    keytool remove --label eve
    export_as_eve() {
        cp -a "$VAULT" "$1.vault"
        cp old.vault "$1.vault/pcafs.vault"
        assert_fails 26 '' elsewhere pcafs-keytool export --salvage --identity eve.key "$1.vault" "$1"
    }
    export_as_eve before
    (($(find before -type f -size +0 | wc -l) > 10))
    keytool rekey --keep-times
    export_as_eve after
    assert_prints_nothing find after -type f -size +0
    assert_fails 26 'damaged name' keytool export --salvage mine
    assert_same_text "$(snapshot mine | grep -v '^\. d')" "$(snapshot before | grep -v '^\. d')"
}

@test "rekey refuses under a writable mount, but not under a read-only one" {
    old_vault sample_tree
    mount_vault
    assert_refused 15 'unmount it first' keytool rekey
    remount_vault -o ro
    assert_rekeyed
}

@test "a damaged file keeps its own generation, and so does its original once aside" {
    fill_vault random_file first 9000
    keytool rotate
    change_vault random_file second 9000
    keytool rotate
    spoil_block second 1
    assert_fails 26 'second: bytes 4096-8191 are damaged' keytool rekey
    assert_contains "$output" 'fsck --repair'
    assert_equal "$(generations)" '2 3'
    assert_fails 26 rewritten keytool fsck --repair
    assert_fails 26 'pcafs.aside: holds copies that need old keys' keytool rekey
    assert_equal "$(generations)" '2 3'
    rm -r "$VAULT/pcafs.aside"
    keytool rekey
    assert_equal "$(generations)" 3
    keytool cat first | cmp - first.plain
}

@test "a header that claims the newest generation is not believed" {
    old_vault random_file file 100
    printf '\2' | dd of="$(stored file)" bs=1 seek=12 conv=notrunc status=none
    assert_fails 26 'file: damaged header' keytool rekey
    assert_equal "$(generations)" '1 2'
}

@test "copies in a foreign folder keep their generation, and other foreign files do not" {
    old_vault random_file file 100
    mkdir "$VAULT"/{.stversions,.stfolder}
    cp "$(stored file)" "$VAULT/.stversions/copy"
    cp "$(stored file)" original
    head -c 2000 /dev/zero | tee "$VAULT/.stfolder/marker" >"$VAULT/desktop.ini"
    assert_fails 26 '.stversions: holds copies that need old keys' keytool rekey
    cmp "$VAULT/.stversions/copy" original
    assert_equal "$(generations)" '1 2'
    rm "$VAULT/.stversions/copy"
    keytool rekey
    assert_equal "$(generations)" 2
}

@test "a directory that cannot be read keeps every generation, unless it is foreign" {
    require_root
    old_vault sample_tree
    become_ordinary_user
    mkdir -m 700 "$VAULT/lost+found"
    deep=$(stored docs/deep)
    chown 0:0 "$deep"
    assert_fails 26 'docs/deep: cannot read it: Permission denied' keytool rekey
    assert_equal "$(generations)" '1 2'
    chown "$NOBODY:$NOBODY" "$deep"
    keytool rekey
    assert_equal "$(generations)" 2
    [[ $(stored second) -ef $(stored docs/deep/third) ]]
}

@test "a hard link from outside the vault keeps the old bytes" {
    old_vault sample_tree
    ln "$(stored second)" outside
    ln "$(stored big)" outside-big
    cp outside original
    assert_rekeyed
    cmp outside original
}

many_files() {
    echo first >a
    for i in {1..300}; do echo "$i" >"file$i"; done
    ln a z
}

@test "hard links hold across batches" {
    old_vault many_files
    assert_rekeyed
}

fill_disk() {
    for name in a b c d; do random_file "$name" 1M; done
    random_file large 3M
}

@test "a full disk loses nothing, and one file's room is enough" {
    require_root
    mkdir disk
    mount -t tmpfs -o size=20M none disk
    VAULT=$WORK/disk/vault
    old_vault fill_disk
    mount -o remount,size=$(($(du -sk disk | cut -f 1) + 1800))k disk
    assert_fails 1 'large: cannot write it: No space left on device' keytool rekey --keep-times
    assert_equal "$(grep -c 'cannot write it' <<<"$output") $(generations)" '1 1 2'
    refute cp /dev/zero disk/filler
    assert_fails 1 'No space left on device' keytool rekey --keep-times
    assert_same_text "$(vault_snapshot)" "$EXPECTED"
    mount -o remount,size=20M disk
    assert_rekeyed
}

@test "no file is replaced before its draft is synced, and nothing retired before that is" {
    old_vault random_file file 100
    cp -a "$VAULT" saved
    cp -a "$XDG_STATE_HOME" saved-state
    traced 'trace=fsync,sync_file_range,?renameat,renameat2' rekey
    draft=$(sed -n '/^sync_file_range/q; p' trace | grep -c ^fsync)
    renamed=$(sed -n '/^rename.*draft/q; p' trace | grep -c ^fsync)
    ((renamed > draft))
    restore_vault
    assert_fails 1 'Input/output error' traced "inject=fsync:error=EIO:when=$((draft + 1))" rekey
    cmp "$(stored file)" "saved/$(keytool path file)"
    restore_vault
    assert_fails 1 'Input/output error' traced "inject=fsync:error=EIO:when=$((renamed + 1))" rekey
    refute cmp -s "$(stored file)" "saved/$(keytool path file)"
    assert_equal "$(generations)" '1 2'
}

check_after_kill() {
    assert_clean
    assert_rekeyed
}

@test "rekey can be killed at any point, and run again" {
    old_vault sample_tree
    at_each_kill check_after_kill \
        '?renameat,renameat2,linkat,unlinkat,utimensat,fsync,pwrite64,mkdirat,fremovexattr' \
        rekey --keep-times
}

@test "rekey outlives a power cut" {
    require_root
    old_vault sample_tree
    mv "$VAULT" saved
    cp -a "$XDG_STATE_HOME" saved-state
    mkdir disk
    VAULT=$WORK/disk/vault
    for cut in 2 9; do
        rm -f image
        restore_state
        mkfs.ext4 -q -b 4096 image 32M
        mount -o loop image disk
        cp -a saved "$VAULT"
        sync -f disk
        killed_at '?renameat,renameat2' "$cut" rekey --keep-times
        # Commits the renames, as the filesystem soon would, but no data that is still cached.
        mkdir disk/commit
        sync disk/commit
        cp image "cut-$cut"
        umount disk
        mount -o loop "cut-$cut" disk
        check_after_kill
        umount disk
    done
}

closed_tree() {
    mkdir -p closed/sealed
    echo secret | tee closed/sealed/file >closed/drop
    chmod 200 closed/drop
    chmod 555 closed/sealed
    chmod 0 closed
}

@test "a kill does not leave a mode widened" {
    require_root
    fill_vault closed_tree
    become_ordinary_user
    keytool rotate
    keytool export expected
    EXPECTED=$(snapshot expected)
    vault_snapshot() {
        rm -rf out && keytool export out && snapshot out
    }
    at_each_kill assert_rekeyed '?chmod,?fchmodat,?renameat,renameat2,utimensat' rekey --keep-times
}

two_links() {
    mkdir one two
    echo old >one/file
    ln one/file two/file
    touch -d 2001-02-03 one two
}

kill_between_links() {
    old_vault two_links
    killed_at '?renameat,renameat2' 2 rekey
    assert_equal "$(stat -c %i "$(stored one/file)" "$(stored two/file)" | uniq | wc -l)" 2
    assert_contains "$(findings note)" unfinished
}

@test "links that a kill parted are joined again, also after a rename and a rotation" {
    kill_between_links
    change_vault mv two/file two/moved
    time=$(stat -c %y "$(stored two)")
    keytool rotate
    keytool rekey
    [[ $(stored one/file) -ef $(stored two/moved) ]]
    assert_equal "$(stat -c %h "$(stored one/file)") $(generations)" '2 3'
    assert_equal "$(stat -c %y "$(stored two)")" "$time"
    assert_contains "$(stat -c %y "$(stored one)")" 2001-02-03
}

rewrite_in_place() {
    keeping_time "$1" dd of="$1" conv=notrunc status=none <<<new
}

@test "what the user writes to either link between the kill and the rerun is kept" {
    kill_between_links
    change_vault rewrite_in_place two/file
    run keytool rekey
    assert_status 0 'two/file: it stays apart from its other hard links'
    assert_equal "$(keytool cat one/file) $(keytool cat two/file) $(generations)" 'old new 2'
}

@test "a garbled work directory does no harm" {
    old_vault sample_tree
    mkdir "$VAULT/pcafs.work"
    head -c 100000 /dev/urandom >"$VAULT/pcafs.work/journal"
    mkfifo "$VAULT/pcafs.work/draft.0"
    ln -s "$PASSFILE" "$VAULT/pcafs.work/draft.1"
    EXPECTED=$(vault_snapshot)
    assert_rekeyed
    assert_equal "$(<"$PASSFILE")" "$PASSPHRASE"
}
