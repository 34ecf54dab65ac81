# Shared by the trials, which tests/desktop/try starts: `load user`, after `load ../../lib/helpers`.
# They use the installed programs, as an ordinary user with a new home for each trial.

TRIAL_USER=trial
PATH=/usr/local/bin:/usr/bin:/usr/sbin

# shellcheck disable=SC2034 # for the trials
user_setup() {
    [[ $ROOT == /run/source ]] || fail 'start the trials with tests/desktop/try' || return
    common_setup
    export TERMINAL_AWAITS_NO_ECHO=1
    VAULT=/home/trial/vault
    MNT=/home/trial/private
    install -d -o "$TRIAL_USER" /home/trial
    AS_USER=(setpriv --reuid "$TRIAL_USER" --regid "$TRIAL_USER" --init-groups --reset-env
        env -C /home/trial LANG=C.UTF-8)
}

user_teardown() {
    local target
    for target in $(findmnt -rn -t fuse.pcafs -o TARGET); do
        umount --lazy --no-canonicalize "$(printf '%b' "$target")"
    done
    common_teardown
    find /home/trial -mindepth 1 -delete
}

setup() {
    user_setup
}

teardown() {
    user_teardown
}

as_user() {
    "${AS_USER[@]}" "$@" 3>&-
}

# start_bus: a session bus, for all that the user runs from here on.
start_bus() {
    in_background "${AS_USER[@]}" dbus-daemon --session --nofork --address unix:path=/home/trial/bus
    wait_until test -S /home/trial/bus
    AS_USER+=(DBUS_SESSION_BUS_ADDRESS=unix:path=/home/trial/bus)
}

# A vault that holds the file "note", and its mount point.
make_users_vault() {
    as_user mkdir plain private
    as_user tee plain/note <<<'the note' >/dev/null
    as_user pcafs-keytool init --kdf-cost test vault <"$PASSFILE"
    as_user pcafs-keytool import vault plain <"$PASSFILE"
}

assert_unlocked() {
    assert_equal "$(as_user cat private/note)" 'the note'
}

# recipe HEADING [LANGUAGE]: the examples in the section of the page whose heading has that text.
recipe() {
    awk -v heading="$1" -v fence="\`\`\`${2:-sh}" '
        /^## / { in_section = index($0, heading) }
        /^```/ { inside = in_section && $0 == fence; next }
        inside { print; found = 1 }
        END { exit !found }' "$ROOT/docs/desktop.md"
}

# follow_recipe HEADING [PROMPT ANSWER]...: runs it on a terminal.
follow_recipe() {
    local script
    script=$(recipe "$1")
    on_terminal "${@:2}" -- "${AS_USER[@]}" bash -e -o pipefail -c "$script" 3>&-
}

# repeat_mount HEADING [PROMPT ANSWER]...: only the variables of the recipe, and its last command.
repeat_mount() {
    local script
    script=$(recipe "$1" | sed -z 's/\\\n//g' | grep -E '^([a-z]+=|pcafs )')
    on_terminal "${@:2}" -- "${AS_USER[@]}" bash -e -c "$script" 3>&-
}
