# Shared by the tests of the commands that need no mount: `load ../lib/offline`, after `load ../lib/keys`.

HEADER_SIZE=916
STORED_BLOCK_SIZE=4193
LONG_NAME=$(printf 'n%.0s' {1..250})
NOBODY=65534

# fill_vault COMMAND...: makes $VAULT, and runs the command in a mount of it.
fill_vault() {
    make_vault 2>/dev/null
    change_vault "$@"
}

change_vault() {
    mount_vault
    cd "$MNT" || return
    "$@"
    cd "$WORK" || return
    unmount_vault
}

# random_file NAME SIZE: also keeps a copy, as $WORK/NAME.plain.
random_file() {
    head -c "$2" /dev/urandom | tee "$WORK/${1##*/}.plain" >"$1"
}

# One of everything.
sample_tree() {
    mkdir -p docs/deep old empty.d
    random_file big 300000
    random_file docs/even 8192
    echo note >docs/deep/note
    echo long >"docs/$LONG_NAME"
    echo odd >$'odd \n\e[31m\xff'
    : >empty
    echo linked >docs/first
    ln docs/first second
    ln docs/first docs/deep/third
    echo moved >old/inside
    mv old renamed
    echo start >sparse
    truncate -s 3M sparse
    echo middle >>sparse
    truncate -s 8M sparse
    ln -s docs/deep/note link
    mkfifo fifo
    setfattr -n user.colour -v blue big docs
    chmod 640 big
    chmod 2750 docs/deep
    if ((EUID == 0)); then
        chown -h 12:34 big docs/deep link
    fi
    chmod 4755 docs/even
    find . -depth -exec touch -h -d '2001-02-03 04:05:06.789' {} +
}

# snapshot DIR: all that a user can tell about a tree.
snapshot() {
    (
        cd "$1" || exit
        find . -printf '%p %y %m %U:%G %T@ %l' \( -type d -o -printf ' %s %n' \) -printf '\n' | sort
        find . -type f -exec cksum {} + | sort
        find . \( -type f -o -type d \) -print0 | sort -z | xargs -0 getfattr -d
    ) | cat -v
}

# Through an export, which must find no damage.
vault_snapshot() {
    local folder
    folder=$(mktemp -d "$WORK/export.XXXXXX")
    keytool export "$folder" && snapshot "$folder"
}

assert_same_text() {
    [[ $2 ]] || fail 'there is nothing to compare' || return
    diff <(echo "$1") <(echo "$2") >&2
}

stored() {
    local path
    path=$(keytool path "$1") && echo "$VAULT/$path"
}

# The damage itself must not show as a change of time.
keeping_time() {
    local time
    time=$(stat -c %y "$1")
    "${@:2}"
    touch -d "$time" "$1"
}

# spoil FILE OFFSET: one flipped bit.
spoil() {
    keeping_time "$1" flip_byte "$1" "$2"
}

# spoil_block PATH INDEX
spoil_block() {
    spoil "$(stored "$1")" $((HEADER_SIZE + $2 * STORED_BLOCK_SIZE + 50))
}

# spoil_name STORED_PATH INDEX [MASK]: flips bits of one character, and prints the new path.
spoil_name() {
    python3 -c 'import os, sys
folder, name = os.path.split(os.fsencode(sys.argv[1]))
before = os.stat(folder)
new = bytearray(name)
new[int(sys.argv[2])] ^= int(sys.argv[3])
path = os.path.join(folder, bytes(new))
os.rename(sys.argv[1], path)
os.utime(folder, ns=(before.st_atime_ns, before.st_mtime_ns))
sys.stdout.buffer.write(path)' "$1" "$2" "${3:-16}"
}

# zero FILE OFFSET SIZE
zero() {
    dd if=/dev/zero of="$1" bs=64K oflag=seek_bytes iflag=count_bytes seek="$2" count="$3" \
        conv=notrunc status=none
}

# findings CLASS [OPTION...]: "kind path [offset size]" lines from fsck.
findings() {
    keytool fsck --json "${@:2}" 2>/dev/null | jq -r --arg class "$1" \
        '.findings[] | select(.class == $class) | [.kind, .path, .offset, .size | values] | join(" ")'
}

assert_clean() {
    run keytool fsck
    assert_status 0 'no damage'
}

# Hands the test's folder to an ordinary user, as whom pcafs-keytool then runs with few descriptors.
become_ordinary_user() {
    require_root
    local folder=$WORK
    while [[ $folder == "$(realpath "$BATS_RUN_TMPDIR")"* ]]; do
        chmod o+x "$folder"
        folder=${folder%/*}
    done
    mkdir "$WORK/bin"
    cp "$(command -v pcafs-keytool)" "$WORK/bin/program"
    cat >"$WORK/bin/pcafs-keytool" <<END
#!/bin/sh
exec prlimit --nofile=1024 setpriv --reuid=$NOBODY --regid=$NOBODY --clear-groups \\
    "$WORK/bin/program" "\$@"
END
    chmod 755 "$WORK/bin/pcafs-keytool"
    chown -hR "$NOBODY:$NOBODY" "$WORK" "$RECORDS"
    PATH=$WORK/bin:$PATH
}

# traced STRACE_OPTION SUBCOMMAND [ARGUMENT...]: LeakSanitizer does not work under a tracer.
traced() {
    ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0 strace -o "$WORK/trace" -e "$1" \
        pcafs-keytool "$2" --passfile "$PASSFILE" "$VAULT" "${@:3}"
}

# killed_at CALL N SUBCOMMAND [ARGUMENT...]: fails unless the kill came, just before that call.
killed_at() {
    run traced "inject=$1:signal=KILL:when=$2" "${@:3}"
    assert_status 137
}

# The machine would refuse a saved vault as older, unless it goes back to what it knew then.
restore_state() {
    rm -rf "$XDG_STATE_HOME"
    [[ ! -e $WORK/saved-state ]] || cp -a "$WORK/saved-state" "$XDG_STATE_HOME"
}

restore_vault() {
    restore_state
    rm -rf "$VAULT"
    cp -a "$WORK/saved" "$VAULT"
}

# at_each_kill CHECK CALLS SUBCOMMAND [ARGUMENT...]: kills the command at calls of each kind,
# starting from the same vault each time, and then runs CHECK. It takes every call if
# PCAFS_EVERY_KILL is set, and otherwise a third of them, up to four of a kind.
at_each_kill() {
    local call count at step kills=0
    cp -a "$VAULT" "$WORK/saved"
    cp -aT "$XDG_STATE_HOME" "$WORK/saved-state"
    traced "trace=$2" "${@:3}" >/dev/null 2>&1 || true
    cp "$WORK/trace" "$WORK/calls"
    for call in ${2//,/ }; do
        count=$(grep -c "^${call#\?}(" "$WORK/calls") || continue
        step=$((count < 12 ? 3 : (count + 3) / 4))
        [[ -z ${PCAFS_EVERY_KILL:-} ]] || step=1
        for ((at = (step + 1) / 2; at <= count; at += step)); do
            echo "killed at $call $at of $count"
            restore_vault
            killed_at "$call" "$at" "${@:3}"
            "$1"
            kills=$((kills + 1))
        done
    done
    ((kills >= 5))
    echo "# $kills kills" >&3
}
