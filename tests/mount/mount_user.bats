#!/usr/bin/env bats
# An ordinary user, whose own daemon mounts through fusermount3.

load ../lib/helpers
load ../lib/mounted

NOBODY=65534

# Sets the array AS_USER to a command that runs another as that user, in the test's folder.
setup() {
    common_setup
    AS_USER=(env -C "$WORK" "PATH=$POSIX:$PATH")
    if ((EUID == 0)); then
        own_namespace
        "${IN_NAMESPACE[@]}" sh -ec 'mkdir dev; mount -nt tmpfs none dev
            mknod -m 666 dev/fuse c 10 229; mount -n --bind dev/fuse /dev/fuse'
        chmod -R a+rX "$WORK"
        chown "$NOBODY:$NOBODY" "$WORK"
        AS_USER=("${IN_NAMESPACE[@]}" setpriv --reuid "$NOBODY" --regid "$NOBODY" --clear-groups)
    fi
    as_user pcafs-keytool init --kdf-cost test --passfile passphrase vault >/dev/null
    as_user mkdir mnt
}

teardown() {
    as_user fusermount3 -uqz mnt || true
    common_teardown
}

as_user() {
    "${AS_USER[@]}" "$@"
}

user_has_mounted() {
    as_user findmnt --mountpoint mnt >/dev/null
}

# user_mount WORDS: with a hard limit of 1024 descriptors.
user_mount() {
    in_background "${AS_USER[@]}" prlimit --nofile=1024 \
        pcafs -f --passfile passphrase -o "$1" vault mnt 2>"$RECORDS/user.log"
    wait_until user_has_mounted
}

user_unmount() {
    as_user fusermount3 -u mnt && wait "$BACKGROUND_PID"
}

# assert_as_on_store_for_user CASE...
assert_as_on_store_for_user() {
    as_user compare.py plain "$@" >expected
    for mode in writeback nowriteback; do
        echo "with -o $mode"
        user_mount "$mode"
        as_user compare.py "mnt/$mode" "$@" >actual
        diff expected actual
        user_unmount
    done
    as_user manifest.py plain >expected
    user_mount rw
    for mode in writeback nowriteback; do
        as_user manifest.py "mnt/$mode" >actual
        diff expected actual
    done
    as_user chmod -R u+w mnt
    as_user rm -rf mnt/{writeback,nowriteback}
    user_unmount
    assert_equal "$(find "$VAULT" -mindepth 1 -printf %f)" pcafs.vault
}

@test "write-only files, read-only files, and read-only or closed directories" {
    assert_as_on_store_for_user owner.{file_modes,read_only_directories,closed_directories}
}

@test "the everyday calls work without root" {
    assert_as_on_store_for_user content.{shrinking,mapping,unlinked,allocating} \
        tree.{directories,links,special_files,attributes,long_names,rename_flags,xattrs}
}

@test "another user's directory can be renamed within its parent, and keeps its names" {
    require_root
    user_mount rw
    as_user sh -ec 'cd mnt; mkdir open closed full empty; echo a >open/a; echo b >closed/b; : >full/c'
    user_unmount
    chown 1234 "$(stored open)" "$(stored closed)"
    chmod 700 "$(stored closed)"
    user_mount rw
    assert_fails 1 'Directory not empty' as_user mv -T mnt/open mnt/full
    assert_fails 1 'Permission denied' as_user mv mnt/open mnt/full/
    as_user sh -ec 'cd mnt; mv open twice; mv -T twice empty; mv closed shut; mkdir twice; : >twice/d'
    assert_equal "$(as_user cat mnt/empty/a)" a
    user_unmount
    export XDG_STATE_HOME=$WORK/state-of-root
    assert_vault_is_sound
    "$ROOT/tests/reader/pcafs-read" --passfile "$PASSFILE" "$VAULT" out
    mount_vault "$VAULT" root
    diff -r out root
    mv root/shut root/full/
    assert_equal "$(cd root && echo */?  full/shut/*)" 'empty/a full/c twice/d full/shut/b'
}

@test "git works, and find gets through a tree with more entries than descriptors" {
    user_mount rw
    # shellcheck disable=SC2016 # the inner shell expands it
    as_user env HOME=/nonexistent bash -ec 'cd mnt; git init -q repository; cd repository
        mkdir -p {1..40}/{1..30}; for d in */*/; do echo "$d" >"$d/file"; done
        git add 1 2; git -c user.name=a -c user.email=a@example.org commit -qm first; git gc -q'
    user_unmount
    user_mount rw
    assert_equal "$(as_user find mnt -name file -size 1 | wc -l)" 1200
    as_user env HOME=/nonexistent git -C mnt/repository fsck --strict
    user_unmount
}

@test "in the background it returns once mounted, and an idle mount goes away" {
    # On a busy machine the idle time may be over before the file is made. Then it starts again.
    wait_until as_user sh -ec 'pcafs --passfile passphrase -o idle=1s vault mnt; exec >mnt/file
        mountpoint -q mnt || { rm mnt/file; exit 1; }' 3>&-
    wait_until refute user_has_mounted 2>/dev/null
    assert_equal "$(as_user pcafs-keytool ls --passfile passphrase vault)" file
}

@test "with no memory to lock, it still mounts; others are kept out" {
    AS_USER+=(prlimit --memlock=0)
    user_mount rw
    as_user sh -c 'echo text >mnt/file'
    assert_equal "$(as_user cat mnt/file)" text
    assert_fails 1 'Permission denied' as_user cat "/proc/$BACKGROUND_PID/mem"
    ((EUID != 0)) || assert_fails 1 'Permission denied' "${IN_NAMESPACE[@]}" cat mnt/file
    user_unmount
}

@test "a mount point that the user may not write is refused" {
    as_user chmod 555 mnt
    assert_fails 10 'not writable' as_user pcafs vault mnt </dev/null
    refute user_has_mounted
}

@test "a write-only file in a read-only directory is encrypted afresh, and another's file is refused" {
    require_root
    as_user pcafs-keytool add --passfile passphrase vault --recovery-key --label leaver >/dev/null
    user_mount rw
    as_user sh -ec 'mkdir mnt/shelf; echo one | tee mnt/theirs >mnt/shelf/file
        setfattr -n user.note -v kept mnt/shelf/file; chmod 200 mnt/shelf/file; chmod 555 mnt/shelf'
    as_user pcafs-keytool remove --passfile passphrase vault --label leaver
    as_user sh -c 'echo two >>mnt/shelf/file'
    assert_equal "$(as_user stat -c %a mnt/shelf mnt/shelf/file | xargs)" '555 200'
    as_user chmod 600 mnt/shelf/file
    assert_equal "$(as_user cat mnt/shelf/file)" $'one\ntwo'
    assert_equal "$(as_user getfattr --only-values -n user.note mnt/shelf/file)" kept

    chmod 666 "$(stored theirs)"
    chown 12 "$(stored theirs)"
    assert_fails 1 'Operation not permitted' as_user tee -a mnt/theirs <<<two
    assert_contains "$(<"$RECORDS/user.log")" 'write it once as its owner, or write to a copy'
    assert_equal "$(as_user cat mnt/theirs)" one
    user_unmount
}

@test "ls need not ask every file for an SELinux label, and other attributes are simply absent" {
    [[ ! -e /sys/fs/selinux/enforce ]] || skip 'the kernel answers for labels itself'
    user_mount rw
    as_user touch mnt/file
    assert_fails 1 'Operation not supported' as_user getfattr -n security.selinux mnt/file
    assert_fails 1 'No such attribute' as_user getfattr -n user.absent mnt/file
    assert_fails 1 'No such attribute' as_user getfattr -n security.capability mnt/file
    user_unmount
}
