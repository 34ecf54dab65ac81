#!/usr/bin/env bats
# SiriKali under Xvfb, worked with the mouse and the keyboard.

load ../../lib/helpers
load user

PACKAGED_BACKEND=/usr/share/SiriKali/backends/pcafs.json

# shellcheck disable=SC2034 # for wait_until
WAIT_SECONDS=120

setup_file() {
    export DISPLAY=:0
    Xvfb "$DISPLAY" -screen 0 1280x800x24 -nolisten tcp -ac -noreset >/dev/null 2>&1 3>&- &
    export XVFB_PID=$!
    wait_until test -S /tmp/.X11-unix/X0
}

teardown_file() {
    kill "$XVFB_PID"
}

teardown() {
    [[ ${BATS_TEST_COMPLETED:-} ]] || widgets
    rm -f "$PACKAGED_BACKEND"
    user_teardown
}

start_sirikali() {
    AS_USER+=("DISPLAY=$DISPLAY" QT_LINUX_ACCESSIBILITY_ALWAYS_ON=1)
    start_bus
    in_background "${AS_USER[@]}" sirikali >"$RECORDS/sirikali.log" 2>&1
}

widgets() {
    as_user timeout 30 "$ROOT/tests/desktop/trials/widgets.py"
}

# find_widget ROLE NAME: sets $POSITION. Both are extended regular expressions.
find_widget() {
    POSITION=$(widgets | grep -E -m 1 "^$1"$'\t'"$2"$'\t' | cut -f 3,4) && [[ $POSITION ]]
}

# click ROLE NAME
click() {
    wait_until find_widget "$@"
    xdotool mousemove "${POSITION%$'\t'*}" "${POSITION#*$'\t'}" click 1
}

# fill ROLE NAME TEXT
fill() {
    click "$1" "$2"
    xdotool key ctrl+a type -- "$3"
}

# The screen, SiriKali and a menu.
menu_is_open() {
    (($(xdotool search --onlyvisible --class '' | wc -l) == 3))
}

# choose KEY...: the accessibility bus does not show menus, so an item is reached by keys.
choose() {
    wait_until menu_is_open
    xdotool key "$@" Return
}

# start_unlocking FOLDER
start_unlocking() {
    click 'push button' 'Mount Volume'
    fill text Directory: "$1"
    xdotool key Return
    wait_until find_widget dialog 'Unlocking .*'
}

give_passphrase() {
    fill 'password text' '' "$1"
    click 'push button' Open
}

is_all_locked() {
    local shown
    ! grep -q ' - fuse.pcafs ' /proc/self/mountinfo && shown=$(widgets) &&
        [[ $shown == *'Mount Volume'* && $shown != *'table cell'* ]]
}

lock() {
    click 'table cell' '[Pp]cafs'
    choose Down Down
    wait_until is_all_locked
}

has_shrunk() {
    find_widget 'push button' Menu && ((${POSITION#*$'\t'} < 300))
}

# To descriptor 8, which tests/desktop/try opens.
take_screenshot() {
    local window
    window=$(xdotool search --onlyvisible --name '^SiriKali$')
    xdotool windowsize "$window" 861 130
    wait_until has_shrunk
    xwd -silent -id "$window" | xwdtopnm | pnmdepth 255 | pnmtopng -compression 9 >&8
}

@test "with the package's backend a vault is created, locked, refused a wrong passphrase, and unlocked" {
    install -D -m 644 /usr/local/share/SiriKali/backends/pcafs.json "$PACKAGED_BACKEND"
    MNT=/home/trial/.SiriKali/vault
    start_sirikali
    click 'push button' 'Create Volume'
    choose Up
    wait_until find_widget dialog 'Create A New "Pcafs" Volume'
    fill text '' vault
    fill 'password text' '' "$PASSPHRASE"
    click 'push button' Create
    wait_until find_widget 'table cell' rw
    as_user tee "$MNT/note" <<<'the note'
    lock
    assert_equal "$(as_user pcafs-keytool cat vault note <"$PASSFILE")" 'the note'

    start_unlocking "$VAULT"
    give_passphrase 'not the passphrase'
    wait_until find_widget label '.*Wrong Password Entered.*'
    refute is_mounted
    click 'push button' OK
    give_passphrase "$PASSPHRASE"
    wait_until find_widget 'table cell' rw
    assert_equal "$(as_user cat "$MNT/note")" 'the note'
    take_screenshot
}

@test "with the linked backend a vault of an odd name is unlocked read-only, and locked" {
    name='my own, vault'
    make_users_vault
    as_user mv vault "$name"
    follow_recipe SiriKali
    start_sirikali
    start_unlocking "/home/trial/$name"
    click 'check box' 'Mount In Read Only Mode'
    click 'push button' Ok
    give_passphrase "$PASSPHRASE"
    wait_until find_widget 'table cell' ro
    assert_equal "$(as_user cat ".SiriKali/$name/note")" 'the note'
    assert_contains "$(as_user pcafs --status)" "/home/trial/$name on"
    lock
}
