#!/usr/bin/env bats
# pcafs-keytool import.

load ../lib/helpers
load ../lib/keys
load ../lib/offline
load ../lib/faults
load ../lib/manual

# make_source COMMAND...: runs it in the new folder "source".
make_source() {
    mkdir source
    cd source || return
    "$@"
    cd "$WORK" || return
}

few_entries() {
    mkdir -p dir/inner
    random_file dir/inner/big 70000
    echo one >one
    echo two >dir/two
    ln one dir/also-one
    ln -s one link
    setfattr -n user.colour -v blue dir
    chmod 750 dir/inner
    chmod 555 dir
    find . -depth -exec touch -h -d '2001-02-03 04:05:06.789' {} +
}

# The vault's directory "in" is the same as the source, and there is nothing else in the vault.
assert_imported() {
    local folder
    folder=$(mktemp -d "$WORK/export.XXXXXX")
    keytool export "$folder"
    assert_same_text "$(snapshot source)" "$(snapshot "$folder/in")"
    assert_no_drafts
}

assert_no_drafts() {
    assert_prints_nothing find "$VAULT" -name 'pcafs.tmp.*'
}

# Every file that has a name in the vault is whole.
assert_only_whole_files() {
    local folder
    folder=$(mktemp -d "$WORK/export.XXXXXX")
    keytool export "$folder"
    mkdir -p "$folder/in"
    run diff -r --no-dereference source "$folder/in"
    assert_no_match -vE '^(Only in source|$)' <<<"$output"
}

# assert_findings STATUS EXPECTED ARGUMENT...: imports, and wants those "kind path" pairs.
assert_findings() {
    run --separate-stderr keytool import --json "${@:3}"
    assert_status "$1"
    assert_equal "$(jq -r '[.findings[] | .kind + " " + .path] | sort | "(" + join(", ") + ")"' <<<"$output")" "($2)"
}

all_attributes() {
    (cd "$1" && find . -print0 | sort -z | xargs -0 getfattr -h -d -m - -e hex)
}

# traced_import STRACE_OPTION... -- ARGUMENT...: follows all threads.
traced_import() {
    local options=()
    while [[ $1 != -- ]]; do options+=("$1") && shift; done
    ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0 strace -f -qq -o "$WORK/trace" "${options[@]}" \
        pcafs-keytool import --passfile "$PASSFILE" "$VAULT" source "${@:2}"
}

@test "import keeps one of everything, changes nothing in the source, and has nothing to do a second time" {
    make_vault
    make_source sample_tree
    touch -a -d 2000-01-01 source/big source/docs
    before=$(stat -c '%n %x %y %z' source/big source/docs)
    run keytool import source --into /in/ --verify --json
    assert_status 0
    assert_equal "$(jq -c . <<<"$output")" '{"findings":[],"files":9,"bytes":8696827,"directories":5,"symbolic_links":1,"hard_links":2,"special_files":1,"already_there":0,"complete":true,"verified":true}'
    assert_equal "$(stat -c '%n %x %y %z' source/big source/docs)" "$before"
    assert_imported
    (($(stat -c %b "$(stored in/sparse)") < 200))
    run keytool import source --into in
    assert_status 0 'imported 0 files (0.0 MiB) and 0 other entries; 13 were already there'
    assert_imported
}

@test "a large file is shared among threads, and is not left marked as sparse" {
    make_vault
    make_source random_file large $((13 * 1048576 + 5))
    keytool import source --verify
    keytool cat large | cmp - source/large
    assert_equal "$(pcafs-keytool info --json "$(stored large)" | jq .sparse)" false
}

@test "a huge hole is skipped, and data in the vault where the source has a hole is noticed" {
    make_vault
    make_source truncate -s 1T huge
    keytool import source --verify
    assert_equal "$(keytool ls --json | jq '.entries[0].size')" $((1 << 40))
    change_vault dd if="$PASSFILE" of=huge bs=1M seek=500000 conv=notrunc status=none
    touch -r "$(stored huge)" source/huge
    assert_findings 16 'exists huge' source --verify
}

@test "devices, whiteouts and sockets are carried" {
    require_root
    make_vault
    make_source mknod device b 7 200
    mknod source/whiteout c 0 0
    python3 -c 'import socket; socket.socket(socket.AF_UNIX).bind("source/socket")'
    keytool import source --verify
    mount_vault
    assert_equal "$(cd "$MNT" && stat -c '%n %F %t:%T %a %y' -- *)" \
        "$(cd source && stat -c '%n %F %t:%T %a %y' -- *)"
}

@test "ACLs, capabilities and trusted attributes are carried, and no ACL is inherited" {
    require_root
    fill_vault setfacl -d -m u:77:rwx .
    make_source few_entries
    setfacl -m u:12:r,g:34:rw source/one
    setfacl -m u:56:rx,d:u:56:r source/dir
    setfattr -h -n trusted.mark -v 1 source/link source/dir/inner
    setfattr -n security.capability -v 0x0100000200200000000000000000000000000000 source/dir/two
    assert_findings 0 '' source --into in --verify
    assert_findings 0 '' source --into in
    mount_vault
    assert_same_text "$(all_attributes source)" "$(all_attributes "$MNT/in")"
    keytool write-key -o key
    assert_fails 1 'dir/two: cannot keep its owner, mode, times or attributes' \
        pcafs-keytool import --write-key key "$VAULT" source --into other
}

@test "nothing is overwritten unless that is asked for, and a directory never is" {
    fill_vault sh -c 'echo mine >file; echo same >same; ln -s a link; mkdir -m 711 dir was-dir; : >was-file'
    make_source sh -c 'echo ours >file; echo same >same; ln -s b link; mkdir -m 755 dir was-file; : >was-dir'
    touch -d 2001-01-01 source/file source/same
    assert_findings 16 'exists file, exists link, exists was-dir, exists was-file' source
    assert_equal "$(keytool cat file) $(stat -c %a "$(stored dir)")" 'mine 711'
    assert_findings 16 'exists was-dir, exists was-file' source --overwrite
    assert_equal "$(keytool cat file) $(stat -c %a "$(stored dir)")" 'ours 755'
    assert_contains "$(keytool ls --json)" '"target":"b"'
    assert_no_drafts
}

@test "--verify finds a file of the right size and time that is damaged, and --overwrite mends it" {
    make_vault
    make_source few_entries
    keytool import source --into in
    spoil_block in/dir/inner/big 3
    assert_findings 16 'exists dir/inner/big' source --into in --verify
    keytool import source --into in --verify --overwrite
    assert_imported
}

@test "--verify gives no name to a file that the store has dropped" {
    make_vault
    make_source random_file file 4096
    # The store claims to have written the header, one block and the empty last one.
    run traced_import -e "inject=pwrite64:retval=$((HEADER_SIZE + STORED_BLOCK_SIZE + 97))" -- --into in --verify
    assert_status 26 'file: the store did not give back what was written'
    assert_prints_nothing keytool ls in
}

@test "a write key imports and verifies, and says what it cannot verify" {
    make_vault
    make_source few_entries
    keytool write-key -o key
    import=(pcafs-keytool import --write-key key "$VAULT" source --into in)
    run "${import[@]}" --verify
    assert_status 0 'all is verified'
    run "${import[@]}"
    assert_status 0 '5 were already there'
    assert_fails 1 'dir/two: a write key cannot read what an earlier run stored' "${import[@]}" --verify
    "${import[@]}" --verify --overwrite
    assert_imported
    keytool rotate
    assert_fails 14 'write key' "${import[@]}"
}

@test "bad arguments are refused before anything is written" {
    fill_vault sh -c 'mkdir dir; ln -s dir link'
    mkdir source
    assert_refused 17 'cannot import missing' keytool import missing
    assert_refused 1 'Not a directory' keytool import "$PASSFILE"
    assert_refused 2 'without ".."' keytool import source --into a/../b
    assert_refused 16 'no directory' keytool import source --into link/x
    assert_refused 2 'inside the vault' keytool import "$VAULT"
    assert_refused 2 'inside the vault' keytool import "$(stored dir)"
    assert_refused 15 'being re-keyed' flock "$VAULT" pcafs-keytool import "$VAULT" source </dev/null
    mount_vault
    assert_refused 2 'a mount of it' keytool import "$MNT/dir"
}

@test "the vault and its mount are left out of a source that holds them, but a copy's mount is not" {
    make_source few_entries
    VAULT=$WORK/source/vault MNT=$WORK/source/mnt
    fill_vault touch earlier
    cp -a "$VAULT" copy
    mount_vault copy "$WORK/source/other"
    mount_vault
    assert_findings 0 'vault mnt, vault vault' source --into in
    assert_equal "$(cd "$MNT/in" && echo * other/*)" 'dir link one other other/earlier'
    cmp "$MNT/in/dir/inner/big" source/dir/inner/big
}

@test "an ordinary user gets all that is readable, and the rest once it is, with few descriptors" {
    make_vault
    make_source few_entries
    mkdir source/closed source/many
    touch source/closed/file source/many/{1..300}
    become_ordinary_user
    chmod 0 source/closed source/dir/two
    assert_findings 1 'unreadable closed, unreadable dir/two' source --into in
    chmod 700 source/closed source/dir/two
    keytool import source --into in --verify
    pcafs-keytool export --passfile "$PASSFILE" "$VAULT" out
    assert_same_text "$(snapshot source)" "$(snapshot out/in)"
    echo program >source/roots
    chmod 6755 source/roots
    keytool import source --into in
    assert_equal "$(stat -c %a "$(stored in/roots)")" 755
}

@test "a file that is not as long as it says is reported as changing, and left out" {
    make_vault
    run --separate-stderr keytool import /proc/sys/kernel/random --json
    assert_status 1 '"kind":"changed","path":"uuid"'
    assert_prints_nothing keytool ls
    assert_no_drafts
}

@test "a file that changes while it is copied is copied again" {
    make_vault
    make_source random_file file 5000
    in_background traced_import -e trace=pwrite64 -e inject=pwrite64:signal=STOP:when=1 -- --into in
    wait_until grep -qs 'stopped by SIGSTOP' trace
    echo changed | dd of=source/file conv=notrunc status=none
    pid=$(awk '{ print $1; exit }' trace)
    assert_fails 15 'unmount it first' keytool rekey
    # A second import must leave the first one's draft alone.
    mkdir nothing
    keytool import nothing --into in
    assert_contains "$(ls "$(stored in)")" pcafs.tmp.import.
    kill -CONT "$pid"
    wait "$BACKGROUND_PID"
    keytool cat in/file | cmp - source/file
}

@test "after a kill or a signal all files are whole, and a second run completes the tree" {
    make_vault
    make_source few_entries
    cp -a "$VAULT" saved
    for stop in pwrite64:signal=KILL renameat2:signal=KILL linkat:signal=KILL linkat:signal=TERM; do
        chmod -R u+w "$VAULT"
        restore_vault
        run traced_import -e "inject=$stop" -- --into in
        if [[ $stop == *KILL* ]]; then
            assert_status 137
        else
            assert_status 143 'run the same command again'
            assert_no_drafts
        fi
        assert_only_whole_files
        keytool import source --into in
        assert_imported
    done
}

@test "no draft is named if the sync fails, for few files or for many" {
    make_vault
    mkdir source
    for count in 2 100; do
        for ((i = 0; i < count; i++)); do echo "$i" >"source/$i"; done
        run traced_import -e inject=syncfs,fsync:error=EIO --
        assert_status 1 'stopped early: Input/output error'
        assert_prints_nothing keytool ls
        assert_no_drafts
    done
}

@test "a full store stops the import with whole files only, and what succeeds is on the disk" {
    use_small_disk 16M
    make_source few_entries
    head -c 20M /dev/zero >source/too-large
    assert_fails 1 'stopped early: No space left on device' keytool import source --into in
    assert_no_drafts
    assert_only_whole_files
    rm source/too-large
    # A few directories are synced one by one, and many all at once.
    for count in 1 40; do
        seq -f source/empty-%g "$count" | xargs mkdir -p
        keytool import source --into in --overwrite
        # The image as a power cut would leave it.
        cp disk.img "cut-$count.img"
        mkdir "cut-$count"
        mount -o loop "cut-$count.img" "cut-$count"
        VAULT=$WORK/cut-$count/vault assert_imported
    done
}

@test "a store without links, attributes or rename flags gets the content, and the losses are named" {
    make_vault
    make_source few_entries
    setfattr -n user.colour -v red source/dir/two
    run traced_import -e inject=linkat:error=EPERM -e inject=fsetxattr:error=EOPNOTSUPP \
        -e inject=renameat2:error=EINVAL -- --into in
    assert_status 1 'note: one: stored as a copy'
    assert_contains "$output" 'failure: dir/two: cannot keep its owner, mode, times or attributes'
    assert_equal "$(keytool cat in/one) $(keytool cat in/dir/also-one)" 'one one'
    assert_findings 1 'metadata dir/two' source --into in
    assert_no_drafts
}

@test "a terminal shows the progress with the time left" {
    make_vault
    make_source random_file file 3000000
    export TERM=xterm ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0
    run on_terminal -- strace -f -o trace -e trace=pwrite64 -e inject=pwrite64:delay_exit=600ms \
        pcafs-keytool import --passfile "$PASSFILE" "$VAULT" source
    assert_status 0 'imported 1 file'
    [[ $output =~ importing:\ .*MiB\ \([0-9]+%\),\ [0-9]+:[0-9]{2}\ left ]]
}

@test "the recipes of the page work, and move a gocryptfs folder in" {
    mkdir cipher plain Documents
    gocryptfs -q -init -scryptn 10 -passfile "$PASSFILE" cipher
    gocryptfs -q -nosyslog -passfile "$PASSFILE" cipher plain 3>&-
    cd plain
    sample_tree
    cd "$WORK"
    before=$(snapshot plain | grep -v '^\. d ')
    fusermount3 -u plain
    recipes=$(code_blocks docs/import.md sh | sed 's/ init / init --kdf-cost test /')
    follow "$(tail -n +2 <<<"$recipes")"
    assert_contains "$TRANSCRIPT" 'all is verified'
    assert_same_text "$before" "$(vault_snapshot | grep -v '^\. d ')"
    (($(stat -c %b "$(stored sparse)") < 200))
    follow "$(head -n 1 <<<"$recipes")"
}
