#!/usr/bin/env bats
# The attributes that a listing hands to the kernel.

load ../lib/helpers
load ../lib/mounted

# Leaves a mount with one file, of mode 600, whose stored path is in STORED.
mount_with_one_file() {
    make_vault
    mount_vault
    echo content >"$MNT/file"
    chmod 600 "$MNT/file"
    remount_vault
    STORED=$(stored file)
}

# Asks only the kernel's cache, so the mode is from the last listing or lookup that gave one.
lists_mode() {
    ls "$MNT" >/dev/null
    [[ $(stat --cached=always -c %a "$MNT/file") == "$1" ]]
}

# A busy machine may take too long between the steps, so the caller tries again.
second_listing_leaves_attributes_out() {
    chmod 600 "$STORED"
    wait_until lists_mode 600
    chmod 640 "$STORED"
    lists_mode 600
}

@test "a listing leaves out the attributes that the kernel has just been given" {
    mount_with_one_file
    wait_until second_listing_leaves_attributes_out
}

@test "listing again and again does not keep a change in the store from showing" {
    mount_with_one_file
    lists_mode 600
    chmod 640 "$STORED"
    wait_until lists_mode 640
}

@test "a listing shows a file that was replaced in the store at once" {
    mount_with_one_file
    install -m 640 "$STORED" "$VAULT/arriving"
    lists_mode 600
    mv "$VAULT/arriving" "$STORED"
    lists_mode 640
}

@test "a listing gives the attributes of a file that has been opened since" {
    mount_with_one_file
    lists_mode 600
    : <"$MNT/file"
    chmod 640 "$STORED"
    lists_mode 640
}
