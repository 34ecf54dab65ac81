#!/usr/bin/env bats
# Vaults that lie on more than one file system.

load ../lib/helpers
load ../lib/keys
load ../lib/offline
load ../lib/stores

linked_tree() {
    mkdir -p "$1"/{one,two}
    random_file "$1/one/big" 20000
    ln "$1/one/big" "$1/two/link"
    ln -s big "$1/one/symbolic"
    setfattr -n user.colour -v blue "$1/one/big"
    chmod 640 "$1/one/big"
    echo start >"$1/two/sparse"
    truncate -s 1M "$1/two/sparse"
    chmod 555 "$1/one" "$1/two"
}

# vault_with_part COMMAND...: the command puts another file system on the stored directory "part".
vault_with_part() {
    require_root
    fill_vault mkdir part
    "$@" "$(stored part)"
    change_vault fill_both_parts
}

fill_both_parts() {
    linked_tree part
    echo top >top
}

bind_mount() {
    mkdir elsewhere
    mount --bind elsewhere "$1"
}

subvolume() {
    rmdir "$1"
    btrfs -q subvolume create "$1"
}

assert_as_before() {
    assert_same_text "$(vault_snapshot)" "$BEFORE"
    assert_equal "$(generations)" 2
    assert_prints_nothing find "$VAULT" -name pcafs.work -o -name 'pcafs.tmp.*'
}

assert_rekey_keeps_all() {
    keytool rotate
    BEFORE=$(vault_snapshot)
    keytool rekey --keep-times
    assert_as_before
}

assert_repair_works() {
    spoil_block part/one/big 1
    zero "$(stored part/two/sparse)" 0 512
    cp "$(stored part/two/sparse)" ruined
    assert_fails 26 'is sound again' keytool fsck --repair
    assert_clean
    zero big.plain 4096 4096
    keytool cat part/two/link | cmp - big.plain
    assert_equal "$(stat -c %h "$(stored part/one/big)")" 2
    cmp "$VAULT"/pcafs.aside/repair-*/2 ruined
}

@test "rekey and repair work on a Btrfs subvolume" {
    use_disk btrfs
    vault_with_part subvolume
    assert_rekey_keeps_all
    assert_repair_works
}

@test "rekey needs no room in the root for a file on another disk" {
    require_root
    mkdir store
    mount -t tmpfs -o size=4M tmpfs store
    VAULT=$WORK/store/vault
    fill_vault mkdir part
    bind_mount "$(stored part)"
    change_vault random_file part/large 5M
    assert_rekey_keeps_all
}

@test "a rekey that is killed on a bind mount joins the links when it runs again" {
    vault_with_part bind_mount
    keytool rotate
    BEFORE=$(vault_snapshot)
    killed_at '?renameat,?renameat2' 2 rekey --keep-times
    assert_contains "$(findings note)" 'unfinished part/'
    keytool rekey --keep-times
    assert_as_before
}

@test "a removed directory's foreign files go aside from another file system" {
    vault_with_part bind_mount
    folder=$(stored part/two)
    mkdir "$folder/.folder"
    echo inside >"$folder/.folder/file"
    ln -s file "$folder/.folder/link"
    change_vault rm -r part/two
    [[ ! -e $folder ]]
    assert_equal "$(cat "$VAULT"/pcafs.aside/foreign-*/.folder/link)" inside
}

@test "rekey and repair work where mergerfs refuses a rename between branches" {
    use_mergerfs category.create=epff
    make_vault
    change_vault mkdir part
    part=$(keytool path part)
    mkdir second/vault
    mv "first/vault/$part" second/vault
    change_vault fill_both_parts
    [[ ! -e first/vault/$part ]]
    assert_rekey_keeps_all
    assert_repair_works
}
