#include "fs/cli/program.h"
#include "keytool/common/commands.h"

/* In the order of the help. */
static const struct command commands[] = {
    {"init", command_init, "create a vault"},
    {"keygen", command_keygen, "make a key pair"},
    {"pubkey", command_pubkey, "make a lost public key again"},
    {"add", command_add, "add a member"},
    {"list", command_list, "list a vault's members and generations"},
    {"info", command_info, "tell what a vault or a file is, without a key"},
    {"passwd", command_passwd, "change a passphrase"},
    {"remove", command_remove, "remove a member"},
    {"rotate", command_rotate, "give new files new keys"},
    {"write-key", command_write_key, "make a key that writes but cannot read"},
    {"merge", command_merge, "take in a conflict copy of the vault file, or retired keys"},
    {"upgrade", command_upgrade, "move a vault to the latest format"},
    {"fsck", command_fsck, "check a vault, and repair it"},
    {"rekey", command_rekey, "re-encrypt older files, and retire their keys"},
    {"ls", command_ls, "list a directory, without a mount"},
    {"cat", command_cat, "print a file, without a mount"},
    {"import", command_import, "copy a folder into a vault, without a mount"},
    {"export", command_export, "decrypt the whole tree into a folder"},
    {"path", command_path, "tell where a path is stored, or the reverse"},
    {"encrypt", command_encrypt, "encrypt one file to public keys"},
    {"decrypt", command_decrypt, "decrypt such a file"},
    {"speed", command_speed, "time the cryptography on this CPU"},
    {"paper", command_paper, "run the schemes of the PCA paper, for study"},
    {0},
};

static bool run(int argc, char **argv, struct problem *problem)
{
    const struct command_set set = {
        "pcafs-keytool",
        "Creates pcafs vaults, manages their keys, and reads them without a mount.",
        commands,
    };
    return commands_run(&set, argc, argv, problem);
}

int main(int argc, char **argv)
{
    return program_main(run, argc, argv);
}
