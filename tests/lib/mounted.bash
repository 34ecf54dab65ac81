# Shared by the tests that go through a mount: `load ../lib/mounted`, after `load ../lib/helpers`.

POSIX=$ROOT/tests/posix
# The kernel caches writes under the first, and passes each on under the others.
CACHE_MODES=(writeback nowriteback shared)

# stored PATH: where a plain path lies in $VAULT.
stored() {
    local path
    path=$(pcafs-keytool path --passfile "$PASSFILE" -- "$VAULT" "$1") && echo "$VAULT/$path"
}

assert_vault_is_sound() {
    run pcafs-keytool fsck --passfile "$PASSFILE" "$VAULT"
    assert_status 0
}

# assert_same_tree [--times] FOLDER FOLDER
assert_same_tree() {
    "$POSIX/manifest.py" "${@:1:$#-2}" "${@: -2:1}" >"$WORK/expected.tree"
    "$POSIX/manifest.py" "${@:1:$#-2}" "${@: -1}" >"$WORK/actual.tree"
    [[ -s $WORK/expected.tree ]] || fail 'there is nothing to compare'
    diff "$WORK/expected.tree" "$WORK/actual.tree"
}

# assert_as_on_store CASE...: in each cache mode, the cases of posix/compare.py give what they give
# on the backing store, and leave the same tree behind. $MORE_WORDS is added to -o.
assert_as_on_store() {
    local mode
    export CASE_SEED=${CASE_SEED:-$RANDOM}
    echo "replay with CASE_SEED=$CASE_SEED"
    make_vault
    "$POSIX/compare.py" plain "$@" >expected
    for mode in "${CACHE_MODES[@]}"; do
        echo "with -o $mode"
        mount_vault -o "$mode,${MORE_WORDS:-}"
        "$POSIX/compare.py" "$MNT/$mode" "$@" >actual
        diff expected actual
        unmount_vault
        assert_prints_nothing mount_log
    done
    "$POSIX/manifest.py" plain >expected
    mount_vault
    for mode in "${CACHE_MODES[@]}"; do
        "$POSIX/manifest.py" "$MNT/$mode" >actual
        diff expected actual
    done
    unmount_vault
    assert_vault_is_sound
}

# save_secrets PATH: writes what opens that file to ./secrets, for posix/memory.py.
save_secrets() {
    "$BUILD/tests/posix/file_secrets" "$VAULT" "$PASSPHRASE" "$(stored "$1")" >secrets
}

# own_namespace: starts a private mount namespace that has $WORK on /mnt, and sets the array
# IN_NAMESPACE to a command that runs another there. The machine's own mounts stay as they are.
own_namespace() {
    local target
    in_background unshare --mount --propagation private sleep infinity
    wait_until grep -qx sleep "/proc/$BACKGROUND_PID/comm"
    IN_NAMESPACE=(nsenter --mount --target "$BACKGROUND_PID")
    "${IN_NAMESPACE[@]}" mount -n --bind "$WORK" /mnt
    # The copies of other tests' mounts would keep their daemons from ending.
    while IFS= read -r target; do
        printf -v target '%b' "$target"
        [[ $target != */bats-run-* ]] || "${IN_NAMESPACE[@]}" umount -ncil "$target" || true
    done < <("${IN_NAMESPACE[@]}" findmnt -rn -o TARGET | tac)
    # The build may lie in a folder that an ordinary user cannot enter.
    mkdir -p "$WORK/bin"
    cp "$BUILD/fs/mount/pcafs" "$BUILD/keytool/pcafs-keytool" "$POSIX"/*.py "$WORK/bin"
    IN_NAMESPACE+=(env -C /mnt PATH=/mnt/bin:/usr/bin:/bin:/usr/sbin:/sbin XDG_STATE_HOME=/mnt/state
        "ASAN_OPTIONS=$ASAN_OPTIONS:log_path=stderr" "UBSAN_OPTIONS=$UBSAN_OPTIONS:log_path=stderr")
}
