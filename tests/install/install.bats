#!/usr/bin/env bats
# Started by the script beside this file. The package is the one full build.

load ../lib/helpers

setup_file() {
    local origin=$BATS_FILE_TMPDIR/origin.git clone="$BATS_FILE_TMPDIR/a clone"
    # The work tree as git would record it, so that changes are tested before they are committed.
    git init -q --bare "$origin"
    git -C "$ROOT" --git-dir="$origin" --work-tree=. add -A
    git -C "$ROOT" --git-dir="$origin" --work-tree=. -c user.name=test -c user.email=test@invalid \
        -c commit.gpgsign=false commit -q -m Snapshot
    git clone -q "file://$origin" "$clone"
    PACKAGE=$("$clone/tools/make-deb" "$BATS_FILE_TMPDIR")
    UNPACKED=$BATS_FILE_TMPDIR/unpacked
    export PACKAGE UNPACKED
    git -C "$clone" status --porcelain --ignored >"$BATS_FILE_TMPDIR/changes"
    rm -rf "$clone"
    dpkg-deb --extract "$PACKAGE" "$UNPACKED"
}

# assert_works PREFIX: init, mount, write, remount and read, with the programs under it.
assert_works() {
    local PATH=$1/bin:/usr/bin:/bin
    assert_equal "$(command -v pcafs pcafs-keytool)" "$1/bin/pcafs"$'\n'"$1/bin/pcafs-keytool"
    pcafs-keytool init --passfile "$PASSFILE" "$VAULT"
    mount_vault
    cp -a "$1" "$MNT/copy"
    remount_vault
    diff -r "$1" "$MNT/copy"
    unmount_vault
    pcafs-keytool fsck --passfile "$PASSFILE" "$VAULT"
}

@test "meson install gives the programs, manuals and completions, and they work" {
    # "ninja uninstall" goes by this log, which may be that of a real installation.
    log=$BUILD/meson-logs/install-log.txt
    [[ ! -e $log ]] || cp "$log" saved-log
    meson install -C "$BUILD" --no-rebuild --destdir "$WORK/root"
    if [[ -e saved-log ]]; then cp saved-log "$log"; else rm "$log"; fi
    prefix=$WORK/root$(meson introspect --buildoptions "$BUILD" | jq -r '.[] | select(.name == "prefix").value')
    assert_equal "$(cd "$prefix" && find . -type f -printf '%P\n' | LC_ALL=C sort)" "bin/pcafs
bin/pcafs-keytool
share/SiriKali/backends/pcafs.json
share/bash-completion/completions/pcafs
share/bash-completion/completions/pcafs-keytool
share/man/man1/pcafs-keytool.1
share/man/man1/pcafs.1
share/man/man5/pcafs.5
share/zsh/site-functions/_pcafs"
    assert_works "$prefix"
}

@test "the package from a clone works once the clone is gone" {
    assert_works "$UNPACKED/usr"
    cd "$UNPACKED/usr/share"
    ls man/man1/pcafs{,-keytool}.1.gz man/man5/pcafs.5.gz doc/pcafs/{README.md,docs/format.md} \
        bash-completion/completions/pcafs{,-keytool} zsh/vendor-completions/_pcafs \
        SiriKali/backends/pcafs.json
}

@test "building the package leaves the clone as it was" {
    assert_prints_nothing cat "$BATS_FILE_TMPDIR/changes"
}

@test "the package has the programs' version, and depends on fuse3 and on each library" {
    assert_equal "pcafs $(dpkg-deb --field "$PACKAGE" Version)" "$("$UNPACKED/usr/bin/pcafs" --version)"
    depends=" $(dpkg-deb --field "$PACKAGE" Depends | sed 's/ ([^)]*)//g'),"
    assert_contains "$depends" ' fuse3,'
    libraries=$(objdump -p "$UNPACKED"/usr/bin/* | awk '$1 == "NEEDED" { print $2 }' | sort -u)
    assert_contains "$libraries" libfuse3
    for library in $libraries; do
        owner=$(dpkg-query --search "*/$(dpkg-architecture -q DEB_HOST_MULTIARCH)/$library")
        assert_contains "$depends" " ${owner%%:*},"
    done
}

@test "the packaged programs are hardened" {
    for program in "$UNPACKED"/usr/bin/*; do
        facts=$(readelf --wide --program-headers --dynamic --dyn-syms "$program")
        for mark in 'Flags: NOW PIE' GNU_RELRO __stack_chk_fail printf_chk; do
            assert_contains "$facts" "$mark"
        done
        grep -E 'GNU_STACK.* RW  ' <<<"$facts"
    done
}

@test "lintian finds no error" {
    lintian --fail-on error "$PACKAGE"
}
