#!/usr/bin/env bats
# mount(8), fstab, syslog and systemd, on a stand-in for a machine that has pcafs installed.

load ../lib/helpers
load ../lib/manual

# Runs in a new mount namespace. Its /dev has no syslog socket, and its /usr/local/sbin has pcafs.
furnish_machine() {
    local target node
    set -e
    # A copy of another test's mount would keep that test's daemon alive.
    findmnt -rn -o TARGET | grep /bats-run- | tac | while read -r target; do
        umount -l -i "$target" || true
    done
    mount -t tmpfs tmpfs /usr/local/sbin
    ln -s "$1" /usr/local/sbin/pcafs
    [[ ! -d /run/mount ]] || mount -t tmpfs tmpfs /run/mount
    mkdir dev
    mount -t tmpfs tmpfs dev
    for node in null zero urandom fuse; do
        touch "dev/$node"
        mount --bind "/dev/$node" "dev/$node"
    done
    mount --no-mtab --move dev /dev
    touch furnished
    exec sleep infinity
}

setup() {
    common_setup
    require_root
    in_background unshare --mount --propagation private \
        bash -c "$(declare -f furnish_machine); furnish_machine \"\$0\"" "$(command -v pcafs)"
    MACHINE=$BACKGROUND_PID
    wait_until test -e furnished
    ON_MACHINE=(nsenter --target "$MACHINE" --mount --wdns="$WORK")
    mkdir "$MNT"
}

teardown() {
    local pid
    for pid in $(daemons); do
        kill "$pid"
        wait_until has_exited "$pid"
    done
    common_teardown
}

machine() {
    "${ON_MACHINE[@]}" "$@" 3>&-
}

daemons() {
    [[ ! ${MACHINE:-} ]] || pgrep --ns "$MACHINE" --nslist mnt -x pcafs
}

# put FILE TEXT
put() {
    machine tee "$1" <<<"$2" >/dev/null
}

# Moves the paths of an example into the test's folder.
relocate() {
    sed -E "s#(^|[ =])/(srv|mnt|etc)/#\\1$WORK/\\2/#g"
}

# assert_mounted VAULT MOUNTPOINT
assert_mounted() {
    assert_equal "$(machine findmnt --json --mountpoint "$2" | jq -r '.filesystems[] | .fstype + " " + .source')" \
        "fuse.pcafs $1"
}

mount_words() {
    echo ",$(machine findmnt -n -o VFS-OPTIONS --mountpoint "$1"),"
}

listen_to_syslog() {
    in_background "${ON_MACHINE[@]}" python3 -c 'import socket
listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind("/dev/log")
with open("syslog", "wb", buffering=0) as log:
    while True:
        log.write(listener.recv(65536) + b"\n")'
    wait_until test -e syslog
}

@test "the mount command of docs/system.md works, and findmnt shows the vault" {
    mkdir -p srv etc/pcafs mnt/private
    cp "$PASSFILE" etc/pcafs/passphrase
    make_vault srv/vault
    command=$(code_blocks docs/system.md sh | grep '^mount ' | relocate)
    machine sh -c "$command"
    assert_mounted "$WORK/srv/vault" mnt/private
    assert_contains "$(mount_words mnt/private)" ,nosuid,nodev,
    put mnt/private/file kept
    machine umount mnt/private
    machine sh -c "$command"
    assert_equal "$(machine cat mnt/private/file)" kept
}

@test "the fstab lines of the docs mount, with each kind of key" {
    mkdir -p srv etc/pcafs mnt/{private,team,backups,in}
    cp "$PASSFILE" etc/pcafs/passphrase
    pcafs-keytool keygen etc/pcafs/host
    make_vault srv/vault
    pcafs-keytool init --recipient etc/pcafs/host.pub 'srv/team, east'
    make_vault srv/backups
    pcafs-keytool write-key --passfile "$PASSFILE" srv/backups -o etc/pcafs/host.wkey
    pcafs-keytool write-key --passfile "$PASSFILE" srv/vault -o etc/in.wkey
    { code_blocks docs/system.md fstab && man_examples pcafs.1 | grep fuse.pcafs; } | relocate >table

    # The second time, all is mounted already.
    machine mount -T table -a
    machine mount -T table -a
    assert_mounted "$WORK/srv/vault" mnt/private
    assert_mounted "$WORK/srv/team, east" mnt/team
    assert_mounted "$WORK/srv/backups" mnt/backups
    assert_mounted "$WORK/srv/vault" mnt/in
    put mnt/team/file shared
    assert_equal "$(machine cat mnt/team/file)" shared
    put mnt/backups/file stored
    assert_fails 1 'Permission denied' machine cat mnt/backups/file
    assert_equal "$(pcafs-keytool cat --passfile "$PASSFILE" srv/backups file)" stored
}

@test "the words that fstab and mount add are taken, and a comma in a key's path too" {
    make_vault
    cp "$PASSFILE" 'pass, word'
    printf '%s %s fuse.pcafs passfile=%s,%s 0 0\n' "$VAULT" "$MNT" "$WORK/pass\\,\\040word" \
        'defaults,nofail,noauto,_netdev,noatime,ro,x-systemd.requires-mounts-for=/srv,comment=x' >table
    machine mount -T table "$MNT"
    assert_equal "$(mount_words "$MNT")" ,ro,noatime,
    machine umount "$MNT"
    machine pcafs "$VAULT" "$MNT" -o "rw,passfile=$PASSFILE,dev,suid,nofail"
    assert_equal "$(mount_words "$MNT")" ,rw,relatime,
    machine umount "$MNT"
    machine pcafs "$VAULT" "$MNT" -o "passfile=$PASSFILE"
    assert_equal "$(mount_words "$MNT")" ,rw,nosuid,nodev,relatime,
}

@test "mount asks for a passphrase, and passes on the reason for a failure" {
    make_vault
    assert_fails 12 'wrong passphrase' machine mount -t fuse.pcafs "$VAULT" "$MNT" <<<other
    assert_fails 2 'did you mean -o passfile?' machine mount -t fuse.pcafs -o pasfile=x "$VAULT" "$MNT"
    run on_terminal 'Passphrase: ' "$PASSPHRASE" -- "${ON_MACHINE[@]}" mount -t fuse.pcafs "$VAULT" "$MNT"
    assert_status 0 '[echo on]'
    assert_mounted "$VAULT" "$MNT"
    assert_fails 2 'unmount it and mount it again' machine mount -o remount,ro "$MNT"
}

@test "in the background, messages go to syslog, and keys and content do not" {
    pcafs-keytool keygen --passfile "$PASSFILE" --kdf-cost test me
    pcafs-keytool init --recipient me.pub "$VAULT"
    mount=(pcafs --identity me.key --extpass "echo $PASSPHRASE" "$VAULT" "$MNT")
    listen_to_syslog
    machine "${mount[@]}"
    put "$MNT/diary %s"$'\n'"forged" "$(yes 'private words' | head -n 1000)"
    machine umount "$MNT"
    truncate -s -1 "$(find "$VAULT" -type f ! -name 'pcafs.*')"

    # On a busy machine the idle time may be over before the file is read. Then it starts again.
    read_before_idle() {
        machine "${mount[@]}" -o idle=1s >>printed 2>&1 &&
            assert_fails 1 'Input/output error' machine cat "$MNT/diary %s"$'\n'"forged"
    }
    wait_until read_before_idle
    wait_until grep -q idle syslog
    assert_prints_nothing cat printed
    grep -P '^<12>.* pcafs\[\d+\]: .*diary %s\\(n|x0a)forged' syslog
    assert_equal "$(grep -vc '^<12>' syslog)" 0
    refute grep -F -e 'private words' -e horse -e "$(sed -n 2p me.key | cut -c 1-12)" syslog
    # Nor anything that looks like a key in another spelling.
    refute grep -P '[[:xdigit:]]{32}|[\w+=-]{40}|[^ -~]' syslog
}

@test "the systemd unit of docs/system.md is valid, is ready on return, and stops cleanly" {
    code_blocks docs/system.md ini | sed 's#/usr/bin/#/usr/local/sbin/#' >pcafs.service
    run machine env HOME="$WORK" XDG_RUNTIME_DIR="$WORK" systemd-analyze --user --man=no verify ./pcafs.service
    assert_status 0
    assert_no_match -F pcafs.service <<<"$output"

    make_vault
    follow "$(code_blocks docs/system.md sh | grep -F '~')"
    machine sh -c "$(sed -n "s#%h#$WORK#g; s/^ExecStart=//p" pcafs.service)" </dev/null
    assert_mounted "$VAULT" private
    # Without a PID file, systemd needs exactly one process to be left.
    daemon=$(daemons)
    [[ $daemon =~ ^[0-9]+$ ]]
    in_background "${ON_MACHINE[@]}" sh -c 'exec >private/open; echo written; touch ready; exec sleep infinity'
    wait_until test -e ready
    kill -TERM "$daemon"
    wait_until has_exited "$daemon"
    refute machine findmnt --mountpoint private
    assert_equal "$(pcafs-keytool cat --passfile "$PASSFILE" "$VAULT" open)" written
}
