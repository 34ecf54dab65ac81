#!/usr/bin/env bats
# What Linux asks of a file system beyond POSIX, and what must hold while files change under a call.

load ../lib/helpers
load ../lib/mounted

@test "RENAME_WHITEOUT, O_TMPFILE, the status of what was removed, and the edges of holes" {
    assert_as_on_store linux.{whiteouts,unnamed_files,removed_but_held,edges_of_holes}
}

@test "set-ID bits go by CAP_FSETID, and whiteouts and unnamed files are their maker's" {
    require_root
    MORE_WORDS=allow_other assert_as_on_store linux.{set_id_capability,owners_of_new_entries}
}

@test "rekey, fsck and export keep whiteouts" {
    make_vault
    mount_vault
    "$POSIX/compare.py" "$MNT" linux.whiteouts >/dev/null
    unmount_vault
    pcafs-keytool rotate --passfile "$PASSFILE" "$VAULT"
    pcafs-keytool rekey --passfile "$PASSFILE" "$VAULT"
    assert_vault_is_sound
    pcafs-keytool export --passfile "$PASSFILE" "$VAULT" exported
    "$POSIX/compare.py" plain linux.whiteouts >/dev/null
    assert_same_tree plain/linux.whiteouts exported/linux.whiteouts
    assert_equal "$(stat -c '%F %t:%T' exported/linux.whiteouts/a)" 'character special file 0:0'
}

@test "a file that is being replaced by rename is always there" {
    make_vault
    for mode in "${CACHE_MODES[@]}"; do
        mount_vault -o "$mode"
        mkdir "$MNT/$mode"
        assert_prints_nothing "$POSIX/races.py" replace "$MNT/$mode" "$MNT/$mode"
        unmount_vault
    done
}

@test "a file that another mount replaces or appends to can always be opened" {
    make_vault
    mount_vault "$VAULT" writer
    for mode in writeback nowriteback; do
        mkdir "writer/$mode"
        mount_vault -o "$mode"
        for change in replace grow; do
            assert_prints_nothing "$POSIX/races.py" "$change" "writer/$mode" "$MNT/$mode"
        done
        unmount_vault
    done
}

@test "no stale page outlives an asynchronous direct write" {
    make_vault
    for mode in writeback nowriteback; do
        mount_vault -o "$mode"
        assert_prints_nothing "$POSIX/races.py" direct "$MNT"
        unmount_vault
    done
}

@test "a new file's writes reach those who read or map it meanwhile, and none is lost" {
    make_vault
    mount_vault
    assert_prints_nothing "$POSIX/races.py" mapped "$MNT"
    assert_prints_nothing "$POSIX/races.py" followed "$MNT"
    unmount_vault
    assert_vault_is_sound
}

@test "change times are the same after a remount" {
    make_vault
    mount_vault
    cd "$MNT"
    mkdir folder
    for name in {1..8}; do seq 3000 >"$name"; done
    echo more >>./1
    dd if=/dev/zero of=2 bs=10 count=1 conv=notrunc status=none
    truncate -s 100 3
    chmod 600 4
    ln 5 folder/link
    mv 6 folder/moved
    setfattr -n user.a -v 1 7
    mv folder renamed
    cd "$WORK"
    before=$(find "$MNT" -mindepth 1 -printf '%p %C@\n' | sort)
    remount_vault
    assert_equal "$(find "$MNT" -mindepth 1 -printf '%p %C@\n' | sort)" "$before"
}

# under_lease r|w FILE COMMAND...: gives the lease up when asked to, and fails if it never was.
under_lease() {
    /usr/bin/python3 -c 'import fcntl, os, signal, subprocess, sys, time
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGIO])
fd = os.open(sys.argv[2], os.O_RDONLY)
fcntl.fcntl(fd, fcntl.F_SETLEASE, {"r": fcntl.F_RDLCK, "w": fcntl.F_WRLCK}[sys.argv[1]])
command = subprocess.Popen(sys.argv[3:])
assert signal.sigtimedwait([signal.SIGIO], 60)
time.sleep(0.1)
os.close(fd)
sys.exit(command.wait())' "$@"
}

@test "a lease on a stored file delays an open, and does not fail it" {
    make_vault
    mount_vault
    echo text >"$MNT/file"
    remount_vault
    under_lease r "$(stored file)" tee -a "$MNT/file" <<<more
    unmount_vault
    for leased in "$(stored file)" "$VAULT/pcafs.vault"; do
        run under_lease w "$leased" pcafs-keytool cat --passfile "$PASSFILE" "$VAULT" file
        assert_status 0 $'text\nmore'
    done
}

waits_for_daemon() {
    grep -qsx request_wait_answer "/proc/$1/wchan"
}

waits_for_lock() {
    waits_for_daemon "$1" && [[ $(find "/proc/$1/fd" -lname "$MNT/file") ]]
}

@test "a program that waits for a lock when the mount ends gets a real error" {
    make_vault
    mount_vault -o shared
    touch "$MNT/file"
    exec {holder}<"$(stored file)"
    flock "$holder"
    in_background env LC_ALL=C flock "$MNT/file" true 2>said {holder}<&-
    wait_until waits_for_lock "$BACKGROUND_PID"
    kill -TERM "$MOUNT_PID"
    refute wait "$BACKGROUND_PID"
    exec {holder}<&-
    grep -E 'not connected|connection abort' said
}

@test "directory positions fit a 32-bit program, and hold in another handle" {
    make_vault
    mount_vault
    touch "$MNT"/{1..300}
    /usr/bin/python3 -c 'import ctypes, os, struct
def listing(position):
    fd, page = os.open("mnt", os.O_RDONLY), ctypes.create_string_buffer(2000)
    os.lseek(fd, position, os.SEEK_SET)
    while size := ctypes.CDLL(None).getdents64(fd, page, len(page)):
        at = 0
        while at < size:
            following, length = struct.unpack_from("qH", page, at + 8)
            yield following, page.raw[at + 19:].split(b"\0")[0]
            at += length
whole = list(listing(0))
assert len(whole) == 302 and all(0 < following < 2**31 for following, _ in whole), whole
assert list(listing(whole[199][0])) == whole[200:]
assert list(listing(2**40)) == []'
}

# cached_at_open NAME: how many of a file's pages the kernel has once it was opened, and not read.
cached_at_open() {
    fincore --noheadings --raw --output PAGES "$MNT/$1"
}

@test "an old kernel is not handed a last page that it would leave uninitialised" {
    make_vault
    mount_vault
    echo text >"$MNT/part"
    head -c "$(getconf PAGESIZE)" /dev/zero >"$MNT/whole"
    # shellcheck disable=SC2034 # mount_vault reads it
    MOUNT_WRAPPER=(setarch --uname-2.6)
    remount_vault
    assert_equal "$(cached_at_open whole) $(cached_at_open part)" '1 0'
    assert_equal "$(<"$MNT/part")" text
}

@test "an algorithm that OpenSSL lacks is named" {
    make_vault
    mkdir "$MNT"
    printf '%s\n' 'openssl_conf = init' '[init]' 'alg_section = algorithms' '[algorithms]' \
        'default_properties = "provider=none"' >openssl.cnf
    export OPENSSL_CONF=$PWD/openssl.cnf
    lack='OpenSSL does not offer SHAKE256'
    assert_fails 1 "$lack" pcafs --passfile "$PASSFILE" "$VAULT" "$MNT"
    assert_fails 1 "$lack" pcafs-keytool fsck --repair --passfile "$PASSFILE" "$VAULT"
    assert_fails 1 "$lack" pcafs-keytool init --kdf-cost test --passfile "$PASSFILE" other
    assert_fails 1 "$lack" pcafs-keytool keygen key
    assert_fails 2 'unknown command' pcafs-keytool frobnicate
    pcafs --help >/dev/null
}

@test "a large file's blocks are within a hundredth of its size, and never fewer" {
    make_vault
    mount_vault
    head -c 64M /dev/zero >"$MNT/large"
    remount_vault
    local bytes=$(($(stat -c '%b * %B' "$MNT/large")))
    ((bytes >= 64 << 20 && bytes <= (64 << 20) * 101 / 100))
}

@test "a lookup does not wait for another in its directory" {
    make_vault
    mount_vault
    touch "$MNT"/{one,two}
    remount_vault
    # With the directory's attributes cached, the lookups are the first requests.
    stat "$MNT" >/dev/null
    suspend_daemon
    local name lookups=() waiting=0
    for name in one two; do
        in_background test -e "$MNT/$name"
        lookups+=("$BACKGROUND_PID")
        wait_until waits_for_daemon "$BACKGROUND_PID" && waiting=$((waiting + 1))
    done
    kill -CONT "$MOUNT_PID"
    wait "${lookups[0]}"
    wait "${lookups[1]}"
    assert_equal "$waiting" 2
}

@test "headers are opened ahead of a directory's reader, and that counts as no access" {
    (($(nproc) > 1)) || skip 'it takes a second core'
    make_vault
    mount_vault
    for name in {1..200}; do
        echo "$name" >"$MNT/$name"
    done
    touch -a -d @1 "$MNT"/*
    remount_vault
    assert_prints_nothing "$POSIX/looking_ahead.py" "$VAULT" "$MNT"
    remount_vault
    assert_equal "$(find "$MNT" -type f -printf '%As\n' | grep -cx 1)" 100
}
