# Shared by the tests of ACLs, attributes and links: `load ../lib/attributes`, after `../lib/offline`.

# system_tree FOLDER: what a backup of a system holds besides content. It needs root.
system_tree() {
    mkdir -p "$1/shared"
    head -c 70000 /dev/urandom >"$1/tool"
    echo text >"$1/file"
    : >"$1/empty"
    ln "$1/tool" "$1/tool-twin"
    ln -s /etc/hostname "$1/link"
    ln -P "$1/link" "$1/link-twin"
    mkfifo "$1/fifo"
    chown -h 12:34 "$1"/{tool,link}
    setcap cap_net_raw+ep "$1/tool"
    setfattr -n user.colour -v blue "$1"/{file,empty,shared}
    setfattr -h -n trusted.note -v hidden-note "$1"/{file,shared,link,fifo}
    setfattr -h -n security.label -v hidden-label "$1"/{tool,link}
    setfacl -m u:1234:r "$1"/{file,fifo}
    setfacl -m g:55:rwx -m d:u:1234:rwx "$1/shared"
}

# assert_exact_copy SOURCE COPY [RSYNC_OPTION...]
assert_exact_copy() {
    assert_prints_nothing rsync -naHAXci --delete "${@:3}" "$1/" "$2/"
}

# copy_stored_attributes FROM TO: as someone with only the store can.
copy_stored_attributes() {
    getfattr --absolute-names -d "$1" | sed "1c# file: $2" | setfattr --restore=-
}

# A vault of the passphrase and of eve.key.
vault_with_eve() {
    make_keys eve
    make_vault "$VAULT" "$@" 2>/dev/null
    keytool add --label eve --recipient eve.pub 2>/dev/null
}
