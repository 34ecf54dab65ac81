#!/usr/bin/env bats
# The Python reader, on what this build writes and on damaged input.

load ../lib/helpers
load ../lib/samples

# The first test to run makes the samples, and each gets a copy.
setup() {
    local samples=$BATS_FILE_TMPDIR/samples.tar
    common_setup
    if [[ -e $samples ]]; then
        tar --xattrs -xpf "$samples"
    else
        make_samples
        tar --xattrs -cSf "$samples" .
    fi
}

stored() {
    echo "vault/$(pcafs-keytool path --identity member.key vault "$1")"
}

# flip FILE OFFSET
flip() {
    local byte
    byte=$(od -An -tu1 -j "$2" -N 1 "$1")
    printf '%b' "\\x$(printf %x $((byte ^ 1)))" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

@test "it exports a fresh vault, with the names that the mount shows" {
    pcafs_read --passfile sample.passphrase vault out
    assert_sample_tree out
    mount_vault --identity member.key
    diff -r --no-dereference out "$MNT"
}

@test "it reads every size near a block's edge, and names near the lowest name limit" {
    local size name
    make_vault narrow --name-max 83
    mount_vault narrow "$MNT"
    for size in 1 2 15 16 17 31 32 33 47 48 49 4095 4096 4097 8191 8192 8193; do
        printf -v name "%0$((size % 255 + 1))d" 0
        head -c "$size" /dev/urandom >"$MNT/$size"
        touch "$MNT/$name"
    done
    pcafs_read --passfile "$PASSFILE" narrow out
    diff -r out "$MNT"
}

@test "it names each damaged entry, leaves out damaged content, and exports the rest" {
    local numbers new block sparse old link folder
    numbers=$(stored renamed/numbers) new=$(stored renamed/new.txt) block=$(stored one-block)
    sparse=$(stored sparse) old=$(stored old.txt) link=$(stored symbolic-link)
    folder=$(stored vacant)
    dd if=/dev/zero of="$numbers" bs=1 seek=$((916 + 4193)) count=4193 conv=notrunc status=none
    flip "$new" 500
    truncate -s -97 "$block"
    flip "$sparse" 1000
    mv "$old" "$folder/"
    ln -sfn /etc/passwd "$link"
    run pcafs_read --identity member.key vault out
    assert_status 1 "'renamed/numbers': damaged: block 1 is not authentic"
    assert_contains "$output" "'renamed/new.txt': damaged: the header is not authentic"
    assert_contains "$output" "'one-block': damaged: block 1 is cut off"
    assert_contains "$output" "'sparse': damaged: block 0 is not authentic"
    assert_contains "$output" "'vacant/${old#vault/}': damaged: name"
    assert_contains "$output" "'symbolic-link': damaged: not base64url"
    assert_equal "$(find out -mindepth 1 -printf x | wc -c)" 9
    assert_equal "$(<out/report)" 'this side'
}

@test "it follows no link and waits on no FIFO that is planted in the vault" {
    local pin side_file
    pin=$(stored renamed)/pcafs.pin
    side_file=$(echo "$(stored "$LONG_FOLDER")"/pcafs.name.*)
    mv "$pin" outside
    ln -s "$WORK/outside" "$pin"
    rm "$side_file"
    mkfifo "$side_file"
    run pcafs_read --identity member.key vault out
    assert_status 1 "'renamed': damaged: the pin does not open"
    assert_contains "$output" "${side_file##*.}': damaged: name"
    assert_equal "$(<out/old.txt)" 'from the first generation'
}

@test "it refuses an authentic name that leads out of the output folder" {
    local forged
    forged=$(
        PYTHONPATH=$ROOT/tests/reader /usr/bin/python3 -B - <<'END'
from primitives import AESSIV, base64url, derive, from_base64url
secret = from_base64url(b"".join(open("write.key", "rb").readlines()[1:3]).replace(b"\n", b""))[54:86]
for name in b"inside", b"../outside":
    sealed = AESSIV(derive(64, "name key", secret)).encrypt(name.ljust(16, b"\0"), [derive(16, "root iv", secret)])
    open(b"vault/" + base64url(sealed), "w")
print(base64url(sealed).decode())
END
    )
    assert_fails 1 "'$forged': damaged: name" pcafs_read --identity member.key vault out
    [[ -e out/inside && ! -e outside ]]
}

@test "it refuses a wrong key, a damaged vault file, and an output that exists" {
    assert_fails 1 'wrong passphrase' pcafs_read --passfile "$PASSFILE" vault out
    assert_fails 1 'wrong key' pcafs_read --identity sealed.key --passfile sample.passphrase vault out
    assert_fails 1 'not a whole secret key' pcafs_read --identity member.pub vault out
    tr 0-9 1-90 <recovery.txt | sed s/PCAFS2/PCAFS1/ >mistyped.txt
    assert_fails 1 'mistyped recovery key' pcafs_read --identity mistyped.txt vault out
    assert_fails 1 'File exists' pcafs_read --identity member.key vault vault
    flip vault/pcafs.vault 100
    assert_fails 1 'damaged: wrong checksum' pcafs_read --identity member.key vault out
    flip vault/pcafs.vault 9
    assert_fails 1 'newer format' pcafs_read --identity member.key vault out
    [[ ! -e out ]]
}

@test "it decrypts a stand-alone file whole, or not at all" {
    iconv -t UTF-16 member.key >wide.key
    pcafs_read --identity wide.key message.pcafs whole
    seq 3000 | cmp - whole
    head -c $((16 + 2 * 1001 + 32 + 2 * 4193)) message.pcafs >short
    assert_fails 1 'block 2 is cut off' pcafs_read --identity member.key short out
    flip message.pcafs 1500
    assert_fails 1 'header is not authentic' pcafs_read --identity member.key message.pcafs out
    [[ ! -e out ]]
}
