#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "crypto/base/secret.h"
#include "fs/cli/key_file.h"
#include "fs/cli/options.h"
#include "fs/util/log.h"
#include "fs/util/whole_io.h"
#include "keytool/common/commands.h"
#include "keytool/common/keyholder.h"

static bool print_key(const struct write_key *key, struct problem *problem)
{
    char *text = key_text_encode(KEY_WRITE, key);
    int result = text ? write_fully(STDOUT_FILENO, text, strlen(text)) : -ENOMEM;
    secret_free(text);
    return check_result(problem, result, "cannot print the write key");
}

/* A NULL path is standard output. */
static bool issue(const struct keyring *keyring, const char *path, struct problem *problem)
{
    struct write_key *key = write_key_new(keyring);
    if (!key)
        return fail(problem, STATUS_FAILED, "cannot make the write key: out of memory");
    bool ok = path ? key_file_write(path, KEY_WRITE, key, problem) : print_key(key, problem);
    secret_free(key);
    if (ok)
        log_line("made a write key for generation %" PRIu32
                 "; it shows names and can delete files, so keep it private",
                 keyring_newest(keyring)->number);
    return ok;
}

bool command_write_key(int argc, char **argv, struct problem *problem)
{
    struct keyholder holder = {0};
    const char *path = NULL;
    const struct option_spec options[] = {
        {.name = "output",
         .letter = 'o',
         .shown = "FILE",
         .value = &path,
         .required = true,
         .help = "the new key file, or - for standard output"},
        KEYHOLDER_OPTIONS(&holder),
        {0},
    };
    const struct usage usage = {"pcafs-keytool write-key",
                                "Makes a key that stores files, but cannot read their content.\n"
                                "It works until the next rotation.",
                                options};
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    if (strcmp(path, "-") == 0)
        path = NULL;
    if (path && !key_file_check_absent(path, problem))
        return false;
    struct vault *vault = keyholder_unlock(&holder, VAULT_MUST_WRITE, problem);
    struct keyring *keyring = vault ? vault_read_keyring(vault, problem) : NULL;
    bool ok = keyring && issue(keyring, path, problem);
    if (ok)
        suggest_upgrade(holder.folder, keyring_format(keyring),
                        "its holder can read what members add to a file that it made");
    keyring_free(keyring);
    vault_close(vault);
    return ok;
}
