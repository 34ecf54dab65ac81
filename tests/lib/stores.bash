# Stores for a test's vault: `load ../lib/stores`, after `load ../lib/helpers`. Each is mounted on
# ./store, and sets $VAULT.
# shellcheck disable=SC2034 # the tests read VAULT

PATH=$PATH:/usr/sbin:/sbin

# use_disk TYPE: xfs or btrfs, on a loop device. XFS takes no less than 300 MiB.
use_disk() {
    require_root
    truncate -s 300M store.img
    "mkfs.$1" -q store.img >/dev/null
    mkdir store
    mount -o loop store.img store
    VAULT=$WORK/store/vault
}

# use_mergerfs OPTIONS: a union of the folders first and second, with nothing cached.
use_mergerfs() {
    mkdir first second store
    in_background mergerfs -f -o "use_ino,minfreespace=1M,cache.entry=0,cache.attr=0,$1" \
        "$WORK/first:$WORK/second" store
    wait_until is_mounted store
    VAULT=$WORK/store/vault
}
