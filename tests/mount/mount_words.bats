#!/usr/bin/env bats
# The -o words that fstab lines and front ends pass.

load ../lib/helpers
load ../lib/mounted

setup() {
    common_setup
    make_vault
    mkdir "$MNT"
}

shown() {
    findmnt -n -o "$1" --mountpoint "$MNT"
}

@test "fsname and subtype are shown, nonempty silences the warning, and atime undoes noatime" {
    touch mnt/hidden
    mount_vault -o 'fsname=my\, disk,subtype=safe,nonempty,noatime,atime'
    assert_equal "$(shown SOURCE)" 'my, disk'
    assert_equal "$(shown FSTYPE)" fuse.safe
    assert_equal "$(shown VFS-OPTIONS)" rw,nosuid,nodev,relatime
    assert_prints_nothing mount_log
}

@test "mistaken values are refused" {
    for owner in 1000 1000: :1 a:b 1:-1 4294967295:0 1:2:3; do
        assert_fails 2 'is not two numbers' pcafs -o "force_owner=$owner" vault mnt
    done
    assert_fails 2 'only letters' pcafs -o 'subtype=a\,allow_other' vault mnt
    assert_fails 2 'cannot be combined' pcafs -o allow_root,allow_other vault mnt
}

@test "nosymfollow keeps links from being followed, and the other flags as they are" {
    require_root
    mount_vault -o nosymfollow,noexec,noatime
    echo text >mnt/file
    ln -s file mnt/link
    assert_equal "$(readlink mnt/link)" file
    assert_fails 1 'Too many levels' cat mnt/link
    assert_equal "$(shown VFS-OPTIONS)" rw,nosuid,nodev,noexec,noatime,nosymfollow
    remount_vault -o nosymfollow,symfollow
    assert_equal "$(cat mnt/link)" text
}

@test "force_owner shows one owner, who can use everything, and changes none in the vault" {
    require_root
    mount_vault
    mkdir -m 700 mnt/folder
    install -m 600 -o 7 -g 8 passphrase mnt/folder/file
    remount_vault -o force_owner=1234:5678,allow_other,suid
    assert_equal "$(find mnt -printf '%U:%G\n' | uniq)" 1234:5678
    assert_contains "$(shown VFS-OPTIONS)" nosuid
    env -C mnt setpriv --reuid 1234 --regid 5678 --clear-groups sh -ec \
        'echo more >>folder/file; chown 1234:5678 folder/file; chmod 4750 folder/file; : >folder/new'
    assert_fails 1 'Permission denied' env -C mnt setpriv --reuid 7 --clear-groups cat folder/file
    remount_vault
    assert_equal "$(stat -c '%u:%g %a' mnt/folder/file)" '7:8 750'
    assert_equal "$(stat -c %u:%g mnt/folder/new)" 1234:5678
    remount_vault -o force_owner=1234:5678
    assert_contains "$(mount_log)" 'without -o allow_other'
}

@test "allow_root lets root into a user's mount, but no other user; -u works for both" {
    require_root
    own_namespace
    echo user_allow_other >fuse.conf
    "${IN_NAMESPACE[@]}" sh -ec 'mkdir dev; mount -nt tmpfs none dev; mknod -m 666 dev/fuse c 10 229
        mount -n --bind dev/fuse /dev/fuse; mount -n --bind fuse.conf /etc/fuse.conf'
    chmod -R a+rX "$WORK"
    chown -R 65534:65534 "$WORK"
    user=("${IN_NAMESPACE[@]}" setpriv --reuid 65534 --regid 65534 --clear-groups)
    other=("${IN_NAMESPACE[@]}" setpriv --reuid 1234 --regid 1234 --clear-groups)
    for who in user IN_NAMESPACE; do
        in_background "${user[@]}" pcafs -f --passfile passphrase -o allow_root vault mnt
        daemon=$BACKGROUND_PID
        wait_until "${user[@]}" mountpoint -q mnt
        "${user[@]}" sh -c 'echo text >mnt/file; chmod 644 mnt/file'
        assert_equal "$("${IN_NAMESPACE[@]}" cat mnt/file)" text
        assert_fails 1 'Permission denied' "${other[@]}" cat mnt/file
        assert_fails 0 '"mount_point":"/mnt/mnt","mode":"read-write","reason":null,"state":"unknown"' \
            "${other[@]}" pcafs --status --json
        assert_fails 19 'cannot unmount' "${other[@]}" pcafs -u mnt
        assert_fails 15 'sh (process' "${user[@]}" sh -c 'cd mnt; pcafs -u .; exit $?'
        declare -n runner=$who
        "${runner[@]}" pcafs -u mnt
        has_exited "$daemon"
        wait "$daemon"
    done
}

@test "a value in double quotes may hold commas, and quotes that a shell needs stay" {
    cp passphrase a,ro
    printf '#!/bin/sh\ncat passphrase\n' >'ask me'
    chmod +x 'ask me'
    for words in 'passfile="a,ro",noexec' 'extpass="cat a,ro"' 'extpass="cat passphrase"' \
        'extpass="./ask me"' 'extpass="cat" "a\,ro"' 'rw,passfile=a\,ro,dev,suid'; do
        pcafs -o "$words" vault mnt 3>&-
        assert_contains "$(shown VFS-OPTIONS)" rw
        pcafs -u mnt
    done
}

@test "in fstab quotes and shared_vault work, and an escaped comma that mount has torn apart is refused" {
    require_root
    cp passphrase a,ro
    # mount.fuse3 runs the program that comes before the "#".
    line() {
        printf '%s#%s %s fuse %s 0 0\n' "$(command -v pcafs)" "$VAULT" "$MNT" "$1" >table
    }
    for words in "passfile=\"$WORK/a,ro\",nosuid" "extpass=\"cat\\040$WORK/a,ro\",nodev"; do
        line "$words"
        mount -n -T table "$MNT" 3>&-
        echo text >mnt/file
        pcafs -u mnt
    done
    line shared_vault,writeback
    assert_fails 2 'cannot be combined with -o shared' mount -n -T table "$MNT"
    for words in 'passfile=/a\,ro' 'passfile=/a\,ro,nosuid,nodev' 'extpass=touch\040ran\,user,idle=1m'; do
        line "$words"
        assert_fails 2 'put the value in double quotes' mount -n -T table "$MNT"
    done
    assert_prints_nothing find . -name 'ran*'
}

@test "under noatime, reading and listing leave the access times alone" {
    mount_vault -o noatime
    mkdir "$MNT/folder"
    echo text >"$MNT/folder/file"
    touch -a -d @1000000000 "$MNT/folder/file" "$MNT/folder"
    remount_vault -o noatime
    assert_equal "$(ls "$MNT/folder")" file
    assert_equal "$(cat "$MNT/folder/file")" text
    echo more >>"$MNT/folder/file"
    remount_vault
    assert_equal "$(stat -c %X "$MNT/folder" "$MNT/folder/file" | xargs)" '1000000000 1000000000'

    [[ $(findmnt -no OPTIONS -T "$VAULT") != *noatime* ]] || return 0
    cat "$MNT/folder/file" >/dev/null
    remount_vault
    (($(stat -c %X "$MNT/folder/file") > 1000000000))
}
