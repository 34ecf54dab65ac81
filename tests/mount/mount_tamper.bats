#!/usr/bin/env bats
# Someone changes the vault, and the mount notices.

load ../lib/helpers
load ../lib/mounted

HEADER=916
STORED_BLOCK=4193
LONG=$(printf 'n%.0s' {1..255})

setup() {
    common_setup
    make_vault
}

zero_block() {
    dd if=/dev/zero of="$1" bs="$STORED_BLOCK" count=1 seek=$((HEADER + $2 * STORED_BLOCK)) \
        oflag=seek_bytes conv=notrunc status=none
}

is_sparse() {
    (($(od -An -tu1 -j10 -N1 "$1") == 1))
}

@test "flipped bits, moved blocks, cuts and zeros are EIO, and intact blocks still read" {
    head -c $((5 * 4096 + 1000)) /dev/urandom >source
    mount_vault
    files=() backing=()
    for ((i = 0, count = $("$POSIX/tamper.py" count); i < count; i++)); do
        files+=("$MNT/$i")
        cp source "$MNT/$i"
        touch -d "@$((1000 + i))" "$MNT/$i"
    done
    unmount_vault
    # Their times tell the stored files apart.
    mapfile -t backing < <(find "$VAULT" -type f ! -name 'pcafs.*' -printf '%Ts %p\n' |
        sort | cut -c 6-)
    "$POSIX/tamper.py" damage source "${backing[@]}"
    for mode in "${CACHE_MODES[@]}"; do
        mount_vault -o "$mode"
        "$POSIX/tamper.py" check source "${files[@]}"
        unmount_vault
        assert_equal "$(mount_log | cut -d : -f 2 | sort -u | wc -l)" "$count"
    done
    mount_vault
    for file in "${files[@]}"; do echo anew >"$file"; done
    assert_vault_is_sound
}

@test "the log names a damaged file, with its control characters escaped" {
    mount_vault
    mkdir "$MNT/folder"
    head -c 20000 /dev/urandom >"$MNT/folder/"$'a\nb'
    zero_block "$(stored folder)"/* 1
    remount_vault
    assert_fails 1 'Input/output error' sha256sum "$MNT/folder/"*
    assert_contains "$(mount_log)" "$MNT/folder/a\\"
    assert_contains "$(mount_log)" 'b: damaged block within bytes 4096 to 8191'
}

@test "appending or copying does not hide that a file was cut" {
    mount_vault
    head -c 20000 /dev/urandom | tee "$MNT"/{0,97,500} >/dev/null
    for rest in 0 97 500; do
        truncate -s $((HEADER + 2 * STORED_BLOCK + rest)) "$(stored "$rest")"
    done
    for mode in "${CACHE_MODES[@]}"; do
        remount_vault -o "$mode"
        for rest in 0 97 500; do
            assert_fails 1 'Input/output error' tee -a "$MNT/$rest" <<<more
            assert_fails 1 'Input/output error' truncate -s 30000 "$MNT/$rest"
            assert_fails 1 'Input/output error' cp --sparse=always "$MNT/$rest" copy
        done
    done
}

@test "a large file that is written whole is never sparse, so a zeroed block is noticed" {
    head -c 24M /dev/urandom >source
    for mode in "${CACHE_MODES[@]}"; do
        mount_vault -o "$mode"
        mkdir "$MNT/$mode"
        cp source "$MNT/$mode/cp"
        dd if=source of="$MNT/$mode/dd" bs=100001 status=none
        dd if=source of="$MNT/$mode/direct" bs=24M oflag=direct status=none
        rsync --preallocate source "$MNT/$mode/preallocated"
        for file in "$(stored "$mode")"/*; do
            refute is_sparse "$file"
            zero_block "$file" 3000
        done
        remount_vault
        for file in "$MNT/$mode"/*; do
            assert_fails 2 'Input/output error' cmp source "$file"
        done
        truncate -s 1M "$MNT/$mode/hole"
        is_sparse "$(stored "$mode/hole")"
        rm -r "${MNT:?}/$mode"
        unmount_vault
    done
}

@test "a stored name that is moved to another directory shows only with a mark, and is logged" {
    mount_vault
    mkdir "$MNT"/{from,to,from/folder}
    touch "$MNT/from/"{file,"$LONG"}
    mv "$(stored from)"/* "$(stored to)"
    remount_vault
    assert_equal "$(cd "$MNT/to" && echo ./*.recovered-???????? | sed 's/-[0-9a-f]*//g')" \
        "./file.recovered ./folder.recovered ./${LONG:0:236}.recovered"
    refute test -e "$MNT/to/file"
    assert_equal "$(mount_log | grep -cF "$MNT/to: names that lack their pin")" 1
    assert_fails 1 'not empty' rmdir "$MNT/to"
}

@test "a changed link target or attribute is EIO" {
    mount_vault
    ln -s target "$MNT/link"
    mkdir "$MNT/before"
    setfattr -n user.a -v 1 "$MNT/before"
    mv "$MNT/before" "$MNT/folder"
    folder=$(stored folder)
    ln -sfn /etc "$(stored link)"
    setfattr -n "$(getfattr --absolute-names "$folder" | grep ^user)" -v "$LONG" "$folder"
    remount_vault
    assert_fails 1 'Input/output error' readlink -v "$MNT/link"
    assert_fails 1 'Input/output error' getfattr -n user.a "$MNT/folder"
    for part in 'link: damaged link target' 'folder: damaged extended'; do
        assert_contains "$(mount_log)" "$part"
    done
    rm "$MNT/link"
    rmdir "$MNT/folder"
}

# Makes a directory, a file, a pin, a side file and the aside folder, and sets $PLACES to where they
# are stored. ./outside has a true copy of each, so that following a link to it would work.
make_places() {
    mkdir "$MNT"/{folder,before,long,foreign}
    echo text | tee "$MNT"/{file,folder/file,before/file,"long/$LONG"} >/dev/null
    mv "$MNT/before" "$MNT/pinned"
    touch "$(stored foreign)/.DS_Store"
    mkdir "$VAULT/pcafs.aside" outside
    PLACES=("$(stored folder)" "$(stored file)" "$(stored pinned)/pcafs.pin"
        "$(stored long)"/pcafs.name.* "$VAULT/pcafs.aside")
    cp -a "${PLACES[@]}" outside
}

# Without reading a directory, which would move its access time.
describe_outside() {
    stat -c '%n %s %a %u %h %x %y %z' "${OUTSIDE[@]}"
}

assert_planting_is_harmless() {
    local kind=$1 when=$2
    mount_vault
    make_places
    mapfile -t OUTSIDE < <(find "$WORK/outside")
    touch -a -d @1000 "${OUTSIDE[@]}"
    before=$(describe_outside)
    [[ $when == live ]] || unmount_vault
    [[ $when != live ]] || stat "$MNT"/{file,folder/file,pinned/file,"long/$LONG"} >/dev/null
    for place in "${PLACES[@]}"; do
        rm -r "$place"
        case $kind in
        link) ln -s "$WORK/outside/${place##*/}" "$place" ;;
        fifo) mkfifo "$place" ;;
        esac
    done
    [[ $when == live ]] || mount_vault
    timeout 60 "$POSIX/compare.py" "$MNT" planted.try_everything >results
    assert_equal "$(describe_outside)" "$before"
    echo works >"$MNT/afterwards"
    unmount_vault
    rm -rf outside "$VAULT"
    make_vault
}

@test "planted links are never followed, also when they are swapped in under a live mount" {
    assert_planting_is_harmless link unmounted
    assert_planting_is_harmless link live
}

@test "planted FIFOs never hang the mount, also when they are swapped in under a live one" {
    assert_planting_is_harmless fifo unmounted
    assert_planting_is_harmless fifo live
}

@test "a link or FIFO in place of the vault file is refused" {
    mv "$VAULT/pcafs.vault" outside
    mkdir "$MNT"
    ln -s "$WORK/outside" "$VAULT/pcafs.vault"
    assert_fails 7 'not a regular file' timeout 60 pcafs -f --passfile "$PASSFILE" "$VAULT" "$MNT"
    cp --remove-destination outside "$VAULT/pcafs.vault"
    mount_vault
    rm "$VAULT/pcafs.vault"
    mkfifo "$VAULT/pcafs.vault"
    assert_fails 1 'Read-only file system' timeout 60 touch "$MNT/file"
}
