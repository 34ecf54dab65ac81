#!/usr/bin/env bats
# Passphrases from the keyring, a TPM and a token.

load ../../lib/helpers
load user

# start_tpm NAME: a software TPM with a state of its own, which systemd then uses.
start_tpm() {
    local folder=/home/trial/$1
    as_user mkdir -p "$folder"
    in_background "${AS_USER[@]}" swtpm socket --tpm2 --tpmstate "dir=$folder" \
        --server "type=unixio,path=$folder/socket" --ctrl "type=unixio,path=$folder/socket.ctrl" \
        --flags not-need-init,startup-clear
    wait_until test -S "$folder/socket" -a -S "$folder/socket.ctrl"
    AS_USER+=("SYSTEMD_TPM2_DEVICE=swtpm:path=$folder/socket")
}

# start_keyring: a session bus, with GNOME Keyring unlocked on it.
start_keyring() {
    start_bus
    as_user gnome-keyring-daemon --unlock --components=secrets \
        < <(printf 'login password') >"$RECORDS/keyring.log" 2>&1
    wait_until keyring_is_ready
}

keyring_is_ready() {
    as_user dbus-send --session --print-reply --dest=org.freedesktop.DBus / \
        org.freedesktop.DBus.GetNameOwner string:org.freedesktop.secrets &>/dev/null
}

@test "the keyring unlocks the vault, until the secret is taken out of it" {
    make_users_vault
    start_keyring
    follow_recipe keyring Password: "$PASSPHRASE"
    assert_unlocked
    as_user pcafs -u private
    as_user secret-tool clear pcafs vault
    assert_fails 9 'the --extpass command failed' repeat_mount keyring
}

@test "a TPM unlocks the vault, and another TPM does not" {
    make_users_vault
    start_tpm own
    follow_recipe TPM assphrase "$PASSPHRASE"
    assert_unlocked
    as_user pcafs -u private
    start_tpm other
    assert_fails 9 'the --extpass command failed' repeat_mount TPM
}

@test "a token unlocks the vault, and not with a wrong PIN" {
    make_users_vault
    as_user mkdir tokens
    echo 'directories.tokendir = /home/trial/tokens' >/home/trial/softhsm.conf
    AS_USER+=(SOFTHSM2_CONF=/home/trial/softhsm.conf MODULE=/usr/lib/softhsm/libsofthsm2.so)
    as_user softhsm2-util --init-token --free --label trial --pin 123456 --so-pin 654321
    follow_recipe PKCS PIN: 123456 assphrase "$PASSPHRASE" PIN: 123456 PIN: 123456
    assert_unlocked
    as_user pcafs -u private
    assert_fails 9 CKR_PIN_INCORRECT repeat_mount PKCS PIN: 000000
}
