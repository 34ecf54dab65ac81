#!/usr/bin/env bats
# The completions, typed into real shells.

load ../lib/helpers

# What is typed before Tab, and the line after it.
CASES=(
    'pcafs-keytool wri' 'pcafs-keytool write-key'
    'pcafs-keytool --vers' 'pcafs-keytool --version'
    'pcafs-keytool paper ke' 'pcafs-keytool paper keygen'
    'pcafs-keytool paper keygen --trapdoor n' 'pcafs-keytool paper keygen --trapdoor niederreiter'
    'pcafs-keytool fsck folder --rep' 'pcafs-keytool fsck folder --repair'
    'pcafs-keytool rotate --rep' 'pcafs-keytool rotate --rep'
    'pcafs-keytool add --new-extpass f' 'pcafs-keytool add --new-extpass f'
    'pcafs-keytool init --kdf-cost h' 'pcafs-keytool init --kdf-cost high'
    'pcafs-keytool init --kdf-cost=t' 'pcafs-keytool init --kdf-cost=test'
    'pcafs-keytool info fi' 'pcafs-keytool info file one'
    'pcafs-keytool encrypt -o fi' 'pcafs-keytool encrypt -o file one'
    'pcafs-keytool nonsense --he' 'pcafs-keytool nonsense --he'
    'pcafs --fore' 'pcafs --foreground'
    'pcafs -f f' 'pcafs -f folder'
    'pcafs --identity fi' 'pcafs --identity file one'
    'pcafs --identity=fi' 'pcafs --identity=file one'
    'pcafs --stat' 'pcafs --status'
    'pcafs --status --j' 'pcafs --status --json'
    'pcafs --init --kdf-cost h' 'pcafs --init --kdf-cost high'
    'pcafs -u f' 'pcafs -u folder'
    'pcafs -o allow_o' 'pcafs -o allow_other'
    'pcafs -o force' 'pcafs -o force_owner='
    'pcafs -o ro,idl' 'pcafs -o ro,idle='
    'pcafs -o accept' 'pcafs -o accept_vault'
    'pcafs -o ro,identity=fi' 'pcafs -o ro,identity=file one'
)

# assert_completes SETUP SHELL...
assert_completes() {
    local dialogue=('' "$1; PS1=ready'> '") expected='' i
    mkdir folder
    touch 'file one'
    for ((i = 0; i < ${#CASES[@]}; i += 2)); do
        # Ctrl-A goes to the start of the line, where this makes an echo of it.
        dialogue+=('ready> ' "${CASES[i]}"$'\t\x01>>lines echo ')
        expected+=${CASES[i + 1]}$'\n'
    done
    HOME=$WORK INPUTRC=/dev/null TERM=vt100 on_terminal "${dialogue[@]}" 'ready> ' exit -- "${@:2}"
    # The shells differ in whether a slash or a comma stays at the end.
    assert_equal "$(sed 's|[/,]$||' lines)" "${expected%$'\n'}"
}

@test "bash completes subcommands, options, values and paths" {
    cp "$ROOT/packaging/completions/pcafs.bash" .
    assert_completes 'source pcafs.bash; rm pcafs.bash' bash --norc -i
}

@test "zsh completes subcommands, options, values and paths" {
    cp -r "$ROOT/packaging/completions" .
    # shellcheck disable=SC2016 # for zsh
    assert_completes 'bindkey -e; fpath+=($PWD/completions); autoload compinit; compinit -u -D' zsh -f -i
}
