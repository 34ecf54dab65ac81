#!/usr/bin/env bats
# Real trees and real programs in a mount.

load ../lib/helpers
load ../lib/mounted

setup() {
    common_setup
    export HOME=$WORK GIT_CONFIG_NOSYSTEM=1
    git config --global user.name Tester
    git config --global user.email tester@example.org
    git config --global init.defaultBranch main
    make_vault
}

make_repository() {
    git init -q "$1"
    cp -r "$ROOT/fs" "$ROOT/crypto" "$ROOT/tools" "$1"
    ln -s fs/mount "$1/link-to-the-mount"
    git -C "$1" add .
    git -C "$1" commit -qm first
}

listing() {
    (cd "$1" && find . \( -type d -printf '%p %M %T@\n' \) -o -printf '%p %M %T@ %s %l\n' | sort)
}

@test "/usr/include and a git repository survive a remount, and the vault shows nothing of them" {
    make_repository repository
    setfattr -n user.telltale-name -v telltale-value repository/fs
    mount_vault
    cp -a /usr/include repository "$MNT"
    remount_vault
    diff -r --no-dereference /usr/include "$MNT/include"
    diff <(listing /usr/include) <(listing "$MNT/include")
    assert_same_tree --times repository "$MNT/repository"
    git -C "$MNT/repository" fsck --strict
    assert_prints_nothing git -C "$MNT/repository" status --porcelain
    unmount_vault

    find /usr/include repository -printf '%f\n%l\n' | grep . | sort -u >plain-names
    find "$VAULT" -mindepth 1 -printf '%f\n%l\n' | sort -u >stored-names
    assert_prints_nothing comm -12 plain-names stored-names
    assert_equal "$(grep -vxE '[A-Za-z0-9_-]{22,}|pcafs\.name\..{22}|' stored-names)" pcafs.vault
    phrases=(-e '#include' -e '#define' -e 'Copyright' -e 'refs/heads')
    grep -rqF "${phrases[@]}" /usr/include
    refute env LC_ALL=C grep -rlF "${phrases[@]}" "$VAULT"
    getfattr -Rhd -e text "$VAULT" >attributes 2>/dev/null
    grep -q user.pcafs. attributes
    refute grep -a telltale attributes
}

peak_kib() {
    awk '$1 == "VmHWM:" { print $2 }' "/proc/$MOUNT_PID/status"
}

@test "memory does not grow with a file's size" {
    # ASan would hold on to what is freed.
    ASAN_OPTIONS+=:quarantine_size_mb=1 mount_vault
    write_and_read() {
        dd if=/dev/zero of="$MNT/file" bs=1M count="$1" status=none
        dd if="$MNT/file" iflag=nocache count=0 status=none
        cmp -n "$1M" /dev/zero "$MNT/file"
    }
    write_and_read 16
    before=$(peak_kib)
    write_and_read 256
    # Each thread that joins in brings its buffers.
    growth=$(($(peak_kib) - before))
    ((growth < 48 * 1024)) || fail "the peak grew by $growth KiB"
}

@test "git clones, branches, merges and packs" {
    make_repository origin
    for mode in writeback nowriteback; do
        mount_vault -o "$mode"
        git clone -q origin "$MNT/$mode"
        cd "$MNT/$mode"
        git switch -qc topic
        git mv fs/mount fs/moved
        git commit -qm move
        git switch -q main
        echo '/* more */' >>fs/mount/main.c
        git commit -qam change
        git merge -q --no-edit topic
        git gc -q
        cd "$WORK"
        remount_vault
        git -C "$MNT/$mode" fsck --strict
        assert_prints_nothing git -C "$MNT/$mode" status --porcelain
        assert_equal "$(tail -n 1 "$MNT/$mode/fs/moved/main.c")" '/* more */'
        unmount_vault
    done
}

@test "SQLite in WAL mode takes writers in parallel" {
    for mode in "${CACHE_MODES[@]}"; do
        mount_vault -o "$mode"
        assert_equal "$(sqlite3 "$MNT/$mode.db" 'pragma journal_mode=wal; create table t(x)')" wal
        writers=()
        for _ in 1 2 3; do
            in_background sqlite3 -bail -cmd '.timeout 60000' "$MNT/$mode.db" \
                "pragma synchronous=normal; pragma wal_autocheckpoint=20;
                $(printf 'insert into t values(randomblob(3000 + %d));' {1..60})" >/dev/null
            writers+=("$BACKGROUND_PID")
        done
        for writer in "${writers[@]}"; do wait "$writer"; done
        remount_vault
        run sqlite3 "$MNT/$mode.db" 'pragma integrity_check; select count(*) from t'
        assert_status 0 $'ok\n180'
        unmount_vault
    done
}

# Without that window, rsync leaves a time alone if only its fraction of a second is off.
@test "rsync copies a tree, and then only what changed" {
    make_repository source
    ln source/fs/meson.build source/hard-link
    truncate -s 5M source/sparse
    setfattr -n user.colour -v blue source/sparse
    for mode in writeback nowriteback; do
        mount_vault -o "$mode"
        rsync -aHXS --modify-window=-1 source/ "$MNT/$mode"
        remount_vault -o "$mode"
        assert_prints_nothing rsync -aHXSi source/ "$MNT/$mode"
        echo "$mode" >>source/sparse
        rsync -aHX --modify-window=-1 --inplace --no-whole-file source/ "$MNT/$mode"
        remount_vault
        assert_same_tree --times source "$MNT/$mode"
        unmount_vault
    done
}

@test "copying files that have ACLs never loses mode bits" {
    mkdir -m 2750 source source/folder
    install -m 4751 /dev/null source/file
    setfacl -m u:1234:r-x source/file
    setfacl -m u:1234:r-x -m d:u:1234:rwx source/folder
    mount_vault
    run cp -a source "$MNT/by-cp"
    ((status == 0)) || assert_status 1 'Operation not supported'
    run rsync -aAX source/ "$MNT/by-rsync"
    ((status == 0)) || assert_status 23 'Operation not supported'
    remount_vault
    assert_same_tree source "$MNT/by-cp"
    assert_same_tree source "$MNT/by-rsync"
}

@test "a program is built, run and rebuilt in a mount" {
    mount_vault
    cd "$MNT"
    echo "project('p', 'c'); executable('p', 'p.c')" | tr ';' '\n' >meson.build
    echo 'int main(void) { return 3; }' >p.c
    meson setup out >/dev/null
    ninja -C out >/dev/null
    run -3 out/p
    cd "$WORK"
    remount_vault
    assert_contains "$(ninja -C "$MNT/out")" 'no work to do'
    sed -i s/3/4/ "$MNT/p.c"
    ninja -C "$MNT/out" >/dev/null
    run -4 "$MNT/out/p"
}
