#!/usr/bin/env bats
# ACLs, trusted and security attributes, and file capabilities.

load ../lib/helpers
load ../lib/keys
load ../lib/offline
load ../lib/attributes

setup() {
    require_root
    common_setup
}

copy_in() {
    system_tree "$WORK/source"
    rsync -aHAX "$WORK/source/" copy/
}

@test "root's rsync -aHAX is exact through a mount, an export, a rekey and the reader" {
    fill_vault copy_in
    keytool rotate
    keytool rekey --keep-times
    assert_equal "$(generations)" 2
    assert_prints_nothing findings note
    assert_clean
    mount_vault
    assert_exact_copy source "$MNT/copy"
    keytool export out
    assert_exact_copy source out/copy
    "$ROOT/tests/reader/pcafs-read" --passfile "$PASSFILE" "$VAULT" read
    assert_exact_copy source read/copy --no-owner --no-group --omit-link-times --no-hard-links
    getfattr -Rhd -m - "$VAULT" >stored.txt
    assert_no_match -e trusted -e label -e capability -e colour stored.txt
}

@test "the last release reads, checks and repairs a format 1 vault that has them" {
    require_release
    make_vault "$VAULT" --format 1
    change_vault copy_in
    run released pcafs-keytool fsck --repair --passfile "$PASSFILE" "$VAULT"
    assert_status 0 'no damage'
    released pcafs-keytool export --passfile "$PASSFILE" "$VAULT" out
    diff -r --no-dereference -x fifo source out/copy
    assert_equal "$(getfattr --only-values -n user.colour out/copy/file)" blue
    keytool rotate
    keytool rekey --keep-times
    mount_vault
    assert_exact_copy source "$MNT/copy"
}

# as_user UID COMMAND...: in the working directory, which the user could not reach by its path.
as_user() {
    setpriv --reuid="$1" --regid="$1" --clear-groups "${@:2}"
}

@test "ACLs are enforced for other users, and default ones take the place of the umask" {
    make_vault
    mount_vault -o allow_other
    cd "$MNT"
    chmod 755 .
    echo secret | tee granted >denied
    chmod 600 granted
    setfacl -m u:1234:r granted
    setfacl -m u:1234:- denied
    setfattr -n trusted.note -v x denied
    assert_equal "$(as_user 1234 cat granted) $(stat -c %a granted)" 'secret 640'
    assert_fails 1 'Permission denied' as_user 1235 cat granted
    assert_fails 1 'Permission denied' as_user 1234 cat denied
    assert_no_match trusted <<<"$(as_user 1235 getfattr -m - denied 2>&1)"
    chmod g-r granted
    assert_fails 1 'Permission denied' as_user 1234 cat granted

    mkdir shared
    setfacl -m u:1234:rwx -m d:u:1235:rwx -m d:o::- shared
    as_user 1234 sh -c 'umask 077; echo one >shared/file; mkdir shared/folder; mkfifo shared/fifo'
    as_user 1235 sh -c 'echo two >>shared/file'
    (umask 027 && touch plain && mkdir folder)
    assert_equal "$(stat -c %a shared/{file,folder,fifo} plain folder | xargs)" '660 770 660 640 750'
    assert_contains "$(getfacl -n shared/folder)" default:user:1235:rwx

    install -o 1234 -g 99 -m 2755 /dev/null outsider
    as_user 1234 setfacl -m u:1:r outsider
    assert_equal "$(stat -c %a outsider)" 755
}

@test "a capability is in force under -o suid, and goes when the file changes" {
    make_vault
    mount_vault -o allow_other,suid
    cd "$MNT"
    chmod 755 .
    cp /bin/cat reader
    echo secret >closed
    chmod 600 closed
    for change in 'echo >>reader' 'truncate -s +1 reader' 'chown 1 reader' 'cp /bin/cat reader'; do
        setcap cap_dac_read_search+ep reader
        assert_equal "$(as_user 1234 ./reader closed)" secret
        eval "$change"
        assert_fails 1 'Permission denied' as_user 1234 ./reader closed
    done
    assert_prints_nothing getfattr -m - "$(stored reader)"
    cd "$WORK"
    remount_vault -o shared
    setcap cap_net_raw+ep "$MNT/reader"
    echo >>"$MNT/reader"
    assert_prints_nothing getfattr -m - "$(stored reader)"
}

two_equal_tools() {
    random_file tool 9000
    cp tool equal
    setcap cap_net_raw+ep tool
}

assert_void() {
    assert_equal "$(findings note)" "void_capability $1"
    mount_vault
    assert_prints_nothing getcap "$MNT/$1"
    assert_prints_nothing getfattr -m - "$MNT/$1"
    assert_contains "$(mount_log)" 'ignored a capability'
    unmount_vault
    keytool rotate
    for step in export rekey; do
        [[ $step == export ]] || keytool rekey
        keytool export "$step"
        assert_prints_nothing getcap "$step/$1"
    done
}

@test "a capability that is copied to another stored file does not hold, even for equal content" {
    fill_vault two_equal_tools
    copy_stored_attributes "$(stored tool)" "$(stored equal)"
    assert_void equal
    assert_contains "$(getcap rekey/tool)" cap_net_raw=ep
}

patch_and_grant() {
    dd of=tool conv=notrunc status=none <<<patch
    setcap cap_net_raw+ep tool
}

@test "a capability does not hold for earlier blocks under the same header" {
    fill_vault random_file tool 9000
    cp "$(stored tool)" earlier
    change_vault patch_and_grant
    cmp -n "$HEADER_SIZE" earlier "$(stored tool)"
    cat earlier >"$(stored tool)"
    keytool cat tool | cmp - tool.plain
    assert_void tool
}

@test "a write key sets other attributes, but no capability, and cannot seal one itself" {
    make_vault "$VAULT" --format 1
    keytool write-key -o write.key
    mount_vault --write-key write.key
    echo text >"$MNT/file"
    setfattr -n trusted.note -v kept "$MNT/file"
    assert_fails 1 'Operation not permitted' setcap cap_net_raw+ep "$MNT/file"
    assert_contains "$(mount_log)" 'a write key cannot give a file a capability'
    unmount_vault
    PYTHONPATH=$ROOT/tests/reader /usr/bin/python3 -B - "$(stored file)" <<'END'
import os, sys
from primitives import AESSIV, base64url, derive, from_base64url
secret = from_base64url(b"".join(open("write.key", "rb").readlines()[1:3]).replace(b"\n", b""))[54:86]
nonce, capability = bytes([1] + 15 * [0]), bytes.fromhex("0100000200200000") + bytes(12)
for name, prefixes in (b"trusted.proof", ["user.pcafs-system."]), (b"security.capability", ["user.pcafs.", "user.pcafs-system.", "security.pcafs."]):
    sealed = nonce + AESSIV(derive(64, "xattr key", secret)).encrypt(name + b"\0" + capability, [nonce])
    for prefix in prefixes:
        os.setxattr(sys.argv[1], prefix + base64url(derive(16, "xattr name", secret, name)).decode(), sealed)
END
    assert_fails 26 'file: damaged extended attribute' keytool export out
    mount_vault
    for file in out/file "$MNT/file"; do
        assert_equal "$(getfattr --absolute-names -m - "$file" | grep -v '^#' | sort | xargs)" \
            'trusted.note trusted.proof'
        assert_prints_nothing getcap "$file"
    done
}

@test "an ordinary user's export leaves out what only root may set, and says so" {
    fill_vault sh -c 'echo text >file && setfattr -n trusted.note -v x file'
    become_ordinary_user
    run keytool export out
    assert_status 0 'file: left out an attribute that only root may set'
}
