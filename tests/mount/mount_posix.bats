#!/usr/bin/env bats
# Calls on a mount give what they give on the backing store. The cases are in posix/.

load ../lib/helpers
load ../lib/mounted

@test "reads, writes and truncation, also by path while the file is open" {
    assert_as_on_store content.{sizes,shrinking,random_changes}
}

@test "appending, O_DIRECT, shared mappings and unlinked files" {
    assert_as_on_store content.{appending,direct,mapping,unlinked}
}

@test "holes, fallocate, punching, and SEEK_HOLE over writes that are not flushed" {
    assert_as_on_store content.{holes,allocating}
}

@test "directories, links, special files, modes, owners, times and statfs" {
    assert_as_on_store tree.{directories,links,special_files,attributes}
}

@test "names of any length and bytes, RENAME_NOREPLACE and RENAME_EXCHANGE" {
    assert_as_on_store tree.{long_names,odd_names,rename_flags}
}

@test "extended attributes and seekdir" {
    assert_as_on_store tree.{xattrs,seeking}
}

@test "no file gets another's keys when inode numbers are reused" {
    assert_as_on_store tree.churn
}

@test "flock and byte-range locks" {
    assert_as_on_store locks.{whole_file,ranges,closing}
}

@test "allow_other: permissions, owners, supplementary groups and set-ID bits" {
    require_root
    MORE_WORDS=allow_other assert_as_on_store others.{permissions,groups,set_id_bits}
}

@test "modification times are the same after a remount" {
    make_vault
    mount_vault -o writeback
    # Each is written in the clock tick of its creation, and closed in a later one.
    /usr/bin/python3 -c 'import time
for i in range(50):
    with open(f"mnt/{i}", "wb", buffering=0) as file:
        file.write(b"text"); time.sleep(0.01)'
    touch -d @1000 "$MNT"/{0..5}
    echo more >>"$MNT/0"
    : >"$MNT/1"
    fallocate -l 9000 "$MNT/2"
    dd if=/dev/zero of="$MNT/3" bs=4k count=1 oflag=direct conv=notrunc status=none
    /usr/bin/python3 -c 'import mmap, os
os.truncate("mnt/4", 2); mmap.mmap(os.open("mnt/5", os.O_RDWR), 0)[0] = 1'
    assert_prints_nothing find "$MNT" ! -newermt @1001
    before=$(stat -c %y "$MNT"/*)
    remount_vault
    assert_equal "$(stat -c %y "$MNT"/*)" "$before"
}

@test "what cannot be stored is refused, and changes nothing" {
    make_vault
    mount_vault
    touch "$MNT/file"
    before=$(find "$VAULT" | sort)
    assert_fails 1 'File name too long' ln -s "$(printf '%03040d' 0)" "$MNT/$(printf '%0255d' 0)"
    assert_fails 1 'File name too long' mv "$MNT/file" "$MNT/$(printf '%0256d' 0)"
    assert_fails 1 'not supported' setfattr -n system.other -v x "$MNT/file"
    assert_fails 1 'not supported' fallocate --collapse-range -l 4096 "$MNT/file"
    assert_fails 1 'File too large' truncate -s 3E "$MNT/file"
    assert_equal "$(find "$VAULT" | sort)" "$before"
    assert_equal "$(stat -c %s "$MNT/file")" 0
}

@test "a read-only mount reads, refuses every change, and leaves the vault alone" {
    make_vault
    mount_vault
    mkdir "$MNT/folder"
    echo text >"$MNT/file"
    remount_vault -o ro
    before=$(find "$VAULT" -printf '%p %s %C@\n')
    cd "$MNT"
    assert_equal "$(cat file)" text
    for change in 'touch new' 'tee -a file' 'rm file' 'rmdir folder' 'mv folder other' \
        'chmod 600 file' 'ln file link' 'setfattr -n user.a file'; do
        assert_fails 1 'Read-only file system' bash -c "$change </dev/null"
    done
    assert_equal "$(find "$VAULT" -printf '%p %s %C@\n')" "$before"
}
