# Shared by the tests of key management: `load ../lib/keys`, after `load ../lib/helpers`.

# keytool SUBCOMMAND [ARGUMENT...]: on $VAULT, unlocked with $PASSFILE.
keytool() {
    pcafs-keytool "$1" --passfile "$PASSFILE" "$VAULT" "${@:2}"
}

# as_member NAME SUBCOMMAND [ARGUMENT...]: on $VAULT, unlocked with NAME.key.
as_member() {
    pcafs-keytool "$2" --identity "$1.key" "$VAULT" "${@:3}"
}

# elsewhere COMMAND...: on a machine that has seen nothing yet.
elsewhere() {
    XDG_STATE_HOME=$(mktemp -d "$WORK/state.XXXXXX") "$@"
}

make_keys() {
    local name
    for name in "$@"; do
        pcafs-keytool keygen "$name" >"$name.fingerprint" 2>/dev/null || return
    done
}

# json EXPRESSION: evaluates Python on the object d from standard input.
json() {
    python3 -c 'import json, sys; d = json.load(sys.stdin); print(eval(sys.argv[1]))' "$1"
}

labels() {
    "${@:-keytool}" list --json | json '" ".join(sorted(m["label"] for m in d["members"]))'
}

generations() {
    "${@:-keytool}" list --json | json '" ".join(map(str, d["generations"]))'
}

# flip_byte FILE OFFSET
flip_byte() {
    python3 -c 'import sys
with open(sys.argv[1], "r+b") as f:
    f.seek(int(sys.argv[2])); byte = f.read(1)[0]; f.seek(-1, 1); f.write(bytes([byte ^ 2]))' "$@"
}

# assert_refused STATUS PART COMMAND...: it fails so, and the vault stays as it was.
assert_refused() {
    local before
    before=$(ls -A "$VAULT" && cksum "$VAULT/pcafs.vault")
    assert_fails "$@" && assert_equal "$(ls -A "$VAULT" && cksum "$VAULT/pcafs.vault")" "$before"
}
