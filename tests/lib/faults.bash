# Shared by the tests of faults and stores: `load ../lib/faults`, after `load ../lib/helpers` and `load ../lib/keys`.

PATH=$PATH:/usr/sbin:/sbin
LONG_NAME=$(printf 'n%.0s' {1..255})

# use_shim [VARIABLE=VALUE...]: from here on, both programs run with faults/shim.c.
use_shim() {
    local program
    mkdir "$WORK/bin"
    for program in pcafs pcafs-keytool; do
        {
            echo '#!/usr/bin/env bash'
            printf '%q ' exec env "LD_PRELOAD=$BUILD/tests/faults/shim.so" \
                "ASAN_OPTIONS=$ASAN_OPTIONS:verify_asan_link_order=0" "$@" "$(command -v "$program")"
            echo '"$@"'
        } >"$WORK/bin/$program"
        chmod +x "$WORK/bin/$program"
    done
    PATH=$WORK/bin:$PATH
}

# use_small_disk SIZE: a new ext4 in disk.img, mounted on disk, with $VAULT on it.
use_small_disk() {
    require_root
    truncate -s "$1" disk.img
    mkfs.ext4 -q -b 4096 -m 0 disk.img
    mkdir disk
    mount -o loop,commit=600 disk.img disk
    VAULT=$WORK/disk/vault
    make_vault
}

fill_disk() {
    local size
    sync -f disk
    # ext4 hands its last blocks only to small requests.
    for size in 1M 4k 4k; do
        refute dd if=/dev/zero of=disk/ballast bs="$size" oflag=append conv=notrunc status=none
        sync -f disk
    done 2>/dev/null
}

# random_file PATH SIZE
random_file() {
    head -c "$2" /dev/urandom >"$1"
}

# make_tree FOLDER: files around the block size, under short and long names.
make_tree() {
    local size
    mkdir -p "$1/sub/$LONG_NAME" "$1/empty"
    for size in 0 1 4095 4096 4097 300000; do
        random_file "$1/file-$size" "$size"
    done
    for size in 80 81 96 97 160 161 255; do
        random_file "$1/sub/$LONG_NAME/${LONG_NAME:0:size}" 5000
    done
}

# sync_tree FOLDER
sync_tree() {
    find "$1" -exec sync {} +
}

assert_fsck_clean() {
    run keytool fsck
    assert_status 0
}

# Empties the mounted vault and unmounts it. Nothing but the vault file may be left of it.
assert_all_can_be_deleted() {
    find "$MNT" -mindepth 1 -delete
    assert_prints_nothing ls -A "$MNT"
    unmount_vault
    assert_equal "$(find "$VAULT" -mindepth 1 -printf '%P\n')" pcafs.vault
}

# workload NAME [ARGUMENT...]: see faults/workloads.py.
workload() {
    python3 "$ROOT/tests/faults/workloads.py" "$@"
}

# start_workload NAME [ARGUMENT...]: the same in the background.
start_workload() {
    in_background python3 "$ROOT/tests/faults/workloads.py" "$@"
}

# crash_step NAME [ARGUMENT...]: see faults/crash.py.
crash_step() {
    python3 "$ROOT/tests/faults/crash.py" "$@"
}
