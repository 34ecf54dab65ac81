#!/usr/bin/env bats
# pam_mount, under a PAM service of the trial's own.

load ../../lib/helpers
load user

PASSWORD='a login password, with spaces'

setup() {
    user_setup
    make_users_vault
    chpasswd <<<"$TRIAL_USER:$PASSWORD"
    # The second line of each kind is what libpam-mount adds on Debian. pam_exec looks at the
    # mount while the session is open.
    cat >/etc/pam.d/pcafs-trial <<END
auth requisite pam_unix.so
auth optional pam_mount.so
session required pam_unix.so
session optional pam_mount.so
session optional pam_exec.so type=open_session stdout /usr/bin/setpriv --reuid=$TRIAL_USER --regid=$TRIAL_USER --clear-groups /usr/bin/sh -c [cat $MNT/note; findmnt -n -o OPTIONS $MNT]
END
    cp /etc/security/pam_mount.conf.xml shipped.xml
    recipe pam_mount xml | sed "s/\"USER\"/\"$TRIAL_USER\"/" >volume.xml
    sed -i '/^<pam_mount>/r volume.xml' /etc/security/pam_mount.conf.xml
    follow_recipe pam_mount assphrase "$PASSPHRASE" 'assphrase' "$PASSWORD" : "$PASSWORD"
}

teardown() {
    cp "$WORK/shipped.xml" /etc/security/pam_mount.conf.xml
    user_teardown
}

# log_in_and_out PASSWORD
log_in_and_out() {
    pamtester pcafs-trial "$TRIAL_USER" authenticate open_session close_session <<<"$1" 3>&-
}

@test "a login mounts the vault as its user, and the logout unmounts it" {
    run log_in_and_out "$PASSWORD"
    assert_status 0 'the note'
    assert_contains "$output" nosuid,nodev
    assert_contains "$output" "user_id=$(id -u "$TRIAL_USER")"
    refute is_mounted
}

@test "after a change of password the login works without the mount, until the vault has the new one" {
    chpasswd <<<"$TRIAL_USER:another password"
    run log_in_and_out 'another password'
    assert_status 0 'wrong passphrase'
    refute_contains "$output" 'the note'
    as_user pcafs-keytool passwd vault --new-extpass 'echo another password' <<<"$PASSWORD"
    run log_in_and_out 'another password'
    assert_status 0 'the note'
}
