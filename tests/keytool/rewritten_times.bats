#!/usr/bin/env bats
# What rekey and a repair rewrite reaches a mirror that goes by size and time.

load ../lib/helpers
load ../lib/keys
load ../lib/offline

two_old_files() {
    random_file file 9000
    ln file twin
    echo other >other
    setfattr -n user.colour -v blue other
    touch -d @1000000000.5 file other
}

time_of() {
    stat -c %.1Y "$(stored "$1")"
}

@test "a mirror gets the ciphertext that rekey wrote" {
    fill_vault two_old_files
    keytool rotate
    rsync -aH --delete "$VAULT/" mirror/
    run keytool rekey
    assert_status 0 'moved on by two seconds'
    assert_equal "$(time_of file) $(time_of twin)" '1000000002.5 1000000002.5'
    rsync -aH --delete "$VAULT/" mirror/
    VAULT=mirror keytool cat file | cmp - file.plain
    run keytool rekey
    assert_equal "$output" 're-encrypted 0 files, and retired 0 generations'
}

@test "a rekey that is killed between two hard links moves their time once" {
    fill_vault two_old_files
    keytool rotate
    killed_at '?renameat,renameat2' 2 rekey
    keytool rekey
    [[ $(stored file) -ef $(stored twin) ]]
    assert_equal "$(time_of twin)" 1000000002.5
}

@test "--keep-times keeps them, and says what that means for mirrors" {
    fill_vault two_old_files
    keytool rotate
    run keytool rekey --keep-times
    assert_status 0 'rsync --checksum'
    spoil_block file 1
    assert_fails 26 'rsync --checksum' keytool fsck --repair --keep-times
    assert_equal "$(time_of file)" 1000000000.5
    assert_fails 2 'goes with --repair' keytool fsck --keep-times
}

@test "a repair moves the time of a file that it rewrites, or takes an attribute from" {
    fill_vault two_old_files
    spoil_block file 1
    setfattr -n user.pcafs.AAAAAAAAAAAAAAAAAAAAAA -v junk "$(stored other)"
    assert_fails 26 'moved on by two seconds' keytool fsck --repair
    assert_equal "$(time_of file) $(time_of other)" '1000000002.5 1000000002.5'
}
