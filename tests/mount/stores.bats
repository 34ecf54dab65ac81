#!/usr/bin/env bats
# Stores that are not a local disk, real or played by faults/shim.c.

load ../lib/helpers
load ../lib/keys
load ../lib/faults
load ../lib/stores

# Over a pipe, with no network and no sshd.
use_sshfs() {
    mkdir served store
    printf '#!/bin/sh\nexec /usr/lib/openssh/sftp-server\n' >sftp-pipe
    chmod +x sftp-pipe
    in_background sshfs -f -o "ssh_command=$WORK/sftp-pipe" "$@" "localhost:$WORK/served" store
    wait_until is_mounted store
    VAULT=$WORK/store/vault
}

use_rclone() {
    mkdir served store
    in_background rclone mount --config /dev/null --cache-dir "$WORK/cache" \
        --vfs-cache-mode minimal --vfs-write-back 6s "$WORK/served" store
    wait_until is_mounted store
    VAULT=$WORK/store/vault
    UPLOADS_LATER=1
}

nothing_awaits_upload() {
    ! grep -rqs '"Dirty": true' "$WORK/cache/vfsMeta"
}

# rclone 1.60 leaves a stray copy of a file that is renamed or deleted during its upload. So each
# step is shorter than the delay, and starts with nothing pending.
await_uploads() {
    [[ -z ${UPLOADS_LATER:-} ]] || wait_until nothing_awaits_upload
}

use_exfat() {
    local device result=0
    require_root
    truncate -s 64M exfat.img
    mkfs.exfat exfat.img >/dev/null
    mkdir store
    device=$(losetup --find --show exfat.img)
    mount.exfat-fuse "$device" store 3>&- || result=$?
    # This takes effect when the device is no longer in use.
    losetup --detach "$device"
    VAULT=$WORK/store/vault
    return "$result"
}

# What needs nothing but files and folders.
edit_tree() {
    cd "$1" || return
    printf appended >>file-4095
    printf inside | dd of=file-300000 bs=1 seek=8190 conv=notrunc status=none
    truncate -s 5000 file-300000
    truncate -s 100000 file-1
    echo anew >file-4097
    mv file-4096 "$LONG_NAME"
    mv file-0 "$LONG_NAME"
    mv "sub/$LONG_NAME" moved
    mv empty sub/empty
    rmdir sub/empty
    cd "$WORK" || return
}

check_files() {
    make_tree tree
    mount_vault
    cp -r tree "$MNT"
    diff -r tree "$MNT/tree"
    # rclone 1.60 loses sight of waiting uploads when their directory is renamed.
    await_uploads
    edit_tree tree
    edit_tree "$MNT/tree"
    sync_tree "$MNT"
    diff -r tree "$MNT/tree"
    remount_vault
    diff -r tree "$MNT/tree"
    unmount_vault
    await_uploads
}

check_key_tool() {
    make_keys alice
    keytool add --recipient alice.pub
    as_member alice rotate
    await_uploads
    keytool rekey
    await_uploads
    assert_equal "$(generations)" 2
    assert_fsck_clean
    keytool cat tree/file-300000 | cmp - tree/file-300000
}

# A draft takes a file's place: under a write key, and then for a member.
check_drafts() {
    keytool write-key -o write.key
    remount_vault --write-key write.key
    echo old >"$MNT/dump"
    dd of="$MNT/dump" conv=notrunc status=none <<<newer
    remount_vault
    echo more >>"$MNT/dump"
    assert_equal "$(cat "$MNT/dump")" $'newer\nmore'
}

check_store() {
    make_vault
    await_uploads
    check_files
    check_key_tool
    mount_vault
    diff -r tree "$MNT/tree"
    rm -r "$MNT/tree"
    assert_prints_nothing ls -A "$MNT"
}

inode_numbers() {
    (cd "$MNT" && find . -exec stat -c '%i %n' {} + | sort)
}

check_inode_numbers() {
    local before
    cp -r tree "$MNT"
    remount_vault
    before=$(inode_numbers)
    cut -d ' ' -f 1 <<<"$before" >numbers
    assert_prints_nothing uniq -d numbers
    remount_vault
    assert_equal "$(inode_numbers)" "$before"
    mkdir unpacked
    tar -C "$MNT" -cf archive.tar tree
    tar -C unpacked -xf archive.tar
    diff -r tree unpacked/tree
}

@test "sshfs holds a vault" {
    use_sshfs
    check_store
    check_inode_numbers
    check_drafts
}

@test "rclone mount holds a vault" {
    use_rclone
    check_store
    cp -r tree "$MNT"
    getfattr "$MNT/tree/file-1"
    unmount_vault
    await_uploads
    VAULT=$WORK/served/vault
    assert_fsck_clean
}

@test "a name made in a directory that another machine replaced is sealed for the new one" {
    use_sshfs -o dir_cache=no,attr_timeout=0,entry_timeout=0
    make_vault
    mount_vault -o shared
    mount_vault served/vault other -o shared
    mkdir other/current other/next
    cd "$MNT/current" || return
    touch first
    mv "$WORK/other/current" "$WORK/other/previous"
    mv "$WORK/other/next" "$WORK/other/current"
    touch second
    cd "$WORK" || return
    assert_equal "$(cd other && echo */*)" 'current/second previous/first'
}

@test "exFAT holds a vault" {
    use_exfat
    check_store
    check_inode_numbers
    check_drafts
}

@test "XFS holds a vault" {
    use_disk xfs
    check_store
}

@test "a long read does not leave a file in memory twice" {
    use_disk xfs
    make_vault
    mount_vault
    head -c 96M /dev/urandom >large
    cp large "$MNT"
    sync "$MNT/large"
    remount_vault
    cmp large "$MNT/large"
    cached=$(fincore --bytes --noheadings --output RES "$VAULT/$(keytool path large)")
    ((cached < 48 << 20)) || fail "$cached stored bytes are still cached"
    ((cached >= 16 << 20)) || fail "the start was freed too: $cached stored bytes are cached"
}

@test "Btrfs holds a vault" {
    use_disk btrfs
    check_store
}

@test "mergerfs holds a vault that is spread over its branches" {
    use_mergerfs category.create=rand
    check_store
    check_inode_numbers
}

# on_second_branch NAME: moves a directory of the vault's root there.
on_second_branch() {
    mkdir -p second/vault
    mv "first/vault/$(keytool path "$1")" second/vault
}

@test "on mergerfs, a directory that is replaced or removed leaves nothing on another branch" {
    use_mergerfs category.create=ff,category.search=newest
    make_vault
    mount_vault
    mkdir "$MNT"/{source,draft,full,old}
    echo text | tee "$MNT"/{source,full}/file >/dev/null
    mv "$MNT/source" "$MNT/moved"
    mv "$MNT/draft" "$MNT/target"
    mv "$MNT/old" "$MNT/split"
    for name in target full split; do on_second_branch "$name"; done
    mkdir "first/vault/$(keytool path split)"
    remount_vault
    assert_fails 1 'not empty' mv -T "$MNT/moved" "$MNT/full"
    mv -T "$MNT/moved" "$MNT/target"
    rmdir "$MNT/split"
    remount_vault
    assert_equal "$(cd "$MNT" && find . | sort | xargs)" '. ./full ./full/file ./target ./target/file'
}

@test "init refuses a store that would lose or alter names or bytes, and leaves nothing there" {
    use_shim
    local -A reasons=([folds-names]='it alters names, for -Shortest' [hides-names]='it loses names'
        [cuts-names]='cutting them to 143 bytes; try --name-max' [only-appends]='the wrong bytes')
    for quirk in "${!reasons[@]}"; do
        PCAFS_QUIRKS=$quirk assert_fails 1 "${reasons[$quirk]}" make_vault
        [[ ! -e $VAULT ]]
    done
    PCAFS_QUIRKS=cuts-names make_vault "$VAULT" --name-max 143
    assert_equal "$(ls -A "$VAULT")" pcafs.vault
}

@test "a store without fallocate, locks, xattrs, hard links or directory fsync refuses only those" {
    use_shim PCAFS_QUIRKS=no-fallocate,no-locks,no-xattrs,no-links,no-directory-sync,no-rename-flags
    check_store
    random_file file 20000
    cp -a file "$MNT"
    assert_fails 1 'not supported' fallocate -l 50000 "$MNT/file"
    assert_fails 1 'supported' fallocate -p -o 100 -l 10000 "$MNT/file"
    assert_fails 1 'not supported' setfattr -n user.colour -v blue "$MNT/file"
    assert_fails 1 'not permitted' ln "$MNT/file" "$MNT/$LONG_NAME"
    flock "$MNT/file" true
    remount_vault -o shared
    cmp file "$MNT/file"
    echo more >>"$MNT/file"
    run flock "$MNT/file" true
    assert_contains "$output" 'No locks available'
    assert_all_can_be_deleted
}

@test "a store without any fsync takes long names and directory renames" {
    use_shim PCAFS_QUIRKS=no-sync
    make_vault
    mount_vault
    mkdir -p "$MNT/before/$LONG_NAME"
    mv "$MNT/before" "$MNT/after"
    remount_vault
    assert_equal "$(ls "$MNT/after")" "$LONG_NAME"
}

@test "a store whose inode numbers collide gives stable, distinct ones" {
    use_shim PCAFS_QUIRKS=colliding-inodes
    check_store
    check_inode_numbers
}

@test "a store whose inode numbers change with every call gives stable, distinct ones" {
    use_shim PCAFS_QUIRKS=unstable-inodes
    make_vault
    pcafs-keytool rotate --passfile "$PASSFILE" "$VAULT"
    check_files
    mount_vault
    rm -r "$MNT/tree"
    check_inode_numbers
}

@test "a store limited to 143-byte names takes all names" {
    use_shim PCAFS_QUIRKS=short-names
    check_store
    touch "$MNT/${LONG_NAME:0:97}"
    assert_contains "$(ls "$VAULT")" pcafs.name.
}

@test "EINTR in a listing drops no entry" {
    use_shim PCAFS_QUIRKS=interrupted
    check_store
}

@test "attributes and ACLs are read on a kernel without getxattrat" {
    make_vault
    use_shim PCAFS_QUIRKS=no-getxattrat
    mount_vault
    touch "$MNT/file"
    setfattr -n user.colour -v green "$MNT/file"
    setfacl -m user:12345:r "$MNT/file"
    remount_vault
    assert_equal "$(getfattr --only-values -n user.colour mnt/file)" green
    getfacl --numeric mnt/file | grep -x user:12345:r--
}
