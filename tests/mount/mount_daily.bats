#!/usr/bin/env bats
# pcafs --init, --status and -u, and the hints for habits from other tools.

load ../lib/helpers

setup() {
    common_setup
    make_vault
}

# filter_mount FILTER [MOUNTPOINT] < STATUS: applies jq to that mount's entry.
filter_mount() {
    jq -r --arg at "${2:-$MNT}" ".mounts[] | select(.mount_point == \$at) | $1"
}

# status_of FILTER [MOUNTPOINT]
status_of() {
    pcafs --status --json | filter_mount "$@"
}

# beside_stale_socket COMMAND...: runs it while a silent socket bears the device number of $MNT, as
# that of a stopped daemon does whose own mount is gone.
beside_stale_socket() {
    python3 -c '
import socket, subprocess, sys
stale = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
stale.bind(f"\0pcafs/1/{sys.argv[1]}/{0:016x}")
stale.listen()
sys.exit(subprocess.run(sys.argv[2:], timeout=120).returncode)
' "$(awk -v at="$MNT" '$5 == at { print $3 }' /proc/self/mountinfo)" "$@"
}

@test "--init takes the options of pcafs-keytool init, in any order and with one dash" {
    pcafs --init one --kdf-cost test --label first <<<"$PASSPHRASE"
    pcafs --kdf-cost test --passfile "$PASSFILE" -init two
    run pcafs-keytool list --passfile "$PASSFILE" one
    assert_status 0 first
    mount_vault two "$MNT"
    assert_fails 6 one pcafs --init one --passfile "$PASSFILE"
    assert_fails 0 --recovery-key pcafs --init --help
}

@test "habits from other tools get the right command, and a vault may be called init" {
    mkdir "$MNT"
    assert_fails 7 'use pcafs --init VAULT' pcafs init new
    assert_fails 2 'use pcafs --init VAULT' pcafs init
    assert_fails 2 'use pcafs --status' pcafs status
    assert_fails 7 'use pcafs -u MOUNTPOINT' pcafs unmount mnt
    assert_fails 2 'use pcafs VAULT MOUNTPOINT' pcafs mount vault mnt
    assert_fails 2 'use pcafs-keytool passwd VAULT' pcafs -passwd vault
    assert_fails 2 'use -o ro' pcafs --ro vault mnt
    assert_fails 2 'use -o idle=TIME' pcafs -idle 10m vault mnt
    assert_fails 2 'is not for mounting' pcafs --json vault mnt
    assert_fails 9 'passphrase from --init' pcafs --passfile --init vault mnt
    refute test -e new
    mv vault init
    mount_vault init "$MNT" --accept-vault
    assert_equal "$(status_of .vault)" "$WORK/init"
}

@test "--status gives vault, mount point, mode and process, whatever the names hold" {
    odd=$WORK/$'a "b",\\\n\xc3\xa9'
    pcafs-keytool write-key --passfile "$PASSFILE" "$VAULT" -o key
    mount_vault "$VAULT" "$WORK/in" --write-key key
    mount_vault "$VAULT" "$odd" -o ro,fsname=disk,subtype=other
    mount_vault
    assert_equal "$(status_of '"\(.vault) \(.mode) \(.reason) \(.state) \(.pid)"')" \
        "$VAULT read-write null running $MOUNT_PID"
    assert_equal "$(status_of .mode "$WORK/in")" write-only
    assert_equal "$(status_of '"\(.vault) \(.mode) \(.reason)"' "$odd")" \
        "$VAULT read-only it was mounted with -o ro"
    run pcafs --status
    assert_status 0 "$VAULT on $MNT (read-write, process $MOUNT_PID)"
    assert_contains "$output" $'\x0a  read-only because: it was mounted with -o ro'
    assert_contains "$output" 'a "b",\\\x0a'
    assert_fails 10 'already mounted' pcafs vault "$odd"
    pcafs -u "$odd"
    assert_prints_nothing status_of . "$odd"
}

@test "--status says why a mount has turned read-only, before anything was written" {
    cp vault/pcafs.vault old
    pcafs-keytool rotate --passfile "$PASSFILE" vault
    mount_vault
    cp old vault/pcafs.vault
    assert_equal "$(status_of .mode)" read-only
    assert_contains "$(status_of .reason)" older
    remount_vault
    assert_contains "$(status_of .reason)" older
}

@test "-u returns only when the daemon is gone, however late that is" {
    mount_vault
    echo text >mnt/file
    suspend_daemon
    in_background pcafs -u mnt/ 2>said
    assert_equal "$(status_of .state)" not-responding
    wait_until grep -q "waiting for process $MOUNT_PID" said
    kill -CONT "$MOUNT_PID"
    wait "$BACKGROUND_PID"
    has_exited "$MOUNT_PID"
    refute is_mounted
    assert_equal "$(pcafs-keytool cat --passfile "$PASSFILE" vault file)" text
}

@test "-u names those who keep a mount busy, and leaves it working" {
    mount_vault
    cp "$(command -v sleep)" mnt/napper
    in_background env -C mnt sleep infinity
    inside=$BACKGROUND_PID
    in_background sh -c 'exec tail -f /dev/null >mnt/file'
    writer=$BACKGROUND_PID
    in_background mnt/napper infinity
    wait_until grep -qx sleep "/proc/$inside/comm"
    wait_until grep -qx tail "/proc/$writer/comm"
    wait_until grep -qx napper "/proc/$BACKGROUND_PID/comm"
    assert_fails 15 "sleep (process $inside)" pcafs -u mnt
    assert_contains "$output" "tail (process $writer)"
    assert_contains "$output" "napper (process $BACKGROUND_PID)"
    echo text >mnt/other
    stop_background
    ln -s mnt link
    pcafs -u link
    has_exited "$MOUNT_PID"
}

@test "-u clears a dead mount, even a busy one" {
    mkdir "$MNT"
    for words in rw subtype=other; do
        in_background pcafs -f --passfile "$PASSFILE" -o "$words" vault mnt
        wait_until is_mounted
        exec 7>mnt/file
        stop_background
        [[ $words != rw ]] || assert_equal "$(status_of .state)" dead
        pcafs -u mnt/
        refute is_mounted
        exec 7>&-
    done
}

@test "a dead mount is not taken for that of a stopped daemon which had its device number" {
    mkdir "$MNT"
    in_background pcafs -f --passfile "$PASSFILE" vault mnt
    wait_until is_mounted
    stop_background
    assert_equal "$(beside_stale_socket pcafs --status --json | filter_mount .state)" dead
    beside_stale_socket pcafs -u mnt
    refute is_mounted
}

@test "another program's mount is not taken for that of a stopped daemon either" {
    mkdir "$MNT" branch
    in_background mergerfs -f "$WORK/branch" "$MNT"
    wait_until is_mounted
    assert_fails 10 'not a pcafs mount' beside_stale_socket pcafs -u mnt
    is_mounted
}

@test "-u refuses what is no mount of pcafs" {
    require_root
    mount_vault
    mkdir mnt/folder other
    assert_fails 10 'no vault is mounted' pcafs -u other
    assert_fails 10 'cannot find' pcafs -u missing
    assert_fails 10 "did you mean pcafs -u $MNT?" pcafs -u vault
    assert_fails 10 "did you mean pcafs -u $MNT?" pcafs -u mnt/folder
    assert_fails 2 'MOUNTPOINT is missing' pcafs -u
    mount -t tmpfs none mnt/folder
    assert_fails 10 'not a pcafs mount' pcafs -u mnt/folder
    assert_fails 15 "the mount on $MNT/folder" pcafs -u mnt
    umount mnt/folder
    mount --bind mnt other
    assert_fails 0 "still mounted on $WORK/other" pcafs -u mnt
    pcafs -u other
    has_exited "$MOUNT_PID"
}
