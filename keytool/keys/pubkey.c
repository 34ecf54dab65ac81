#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "crypto/base/secret.h"
#include "fs/cli/key_file.h"
#include "fs/cli/options.h"
#include "fs/util/log.h"
#include "keytool/common/commands.h"

#define SECRET_SUFFIX ".key"

/* NAME stands for NAME.key, as in keygen, unless only NAME itself exists. */
static bool choose_paths(struct key_pair_paths *paths, const char *name, struct problem *problem)
{
    size_t length = strlen(name);
    if (length + strlen(SECRET_SUFFIX) >= PATH_MAX)
        return fail(problem, STATUS_USAGE, "NAME is too long");
    (void)snprintf(paths->secret, PATH_MAX, "%s" SECRET_SUFFIX, name);
    const char *dot = strrchr(name, '.');
    bool has_suffix = dot && strcmp(dot, SECRET_SUFFIX) == 0;
    if (access(paths->secret, F_OK) < 0 && (has_suffix || access(name, F_OK) == 0)) {
        (void)snprintf(paths->secret, PATH_MAX, "%s", name);
        length -= has_suffix ? strlen(SECRET_SUFFIX) : 0;
    }
    (void)snprintf(paths->public, PATH_MAX, "%.*s.pub", (int)length, name);
    return true;
}

static bool write_public(const char *path, const uint8_t seed[SEED_SIZE], struct problem *problem)
{
    uint8_t key_hash[HASH_SIZE];
    char fingerprint[FINGERPRINT_TEXT_SIZE];
    struct public_key *key = public_key_of_seed(seed);
    bool ok = key && public_key_hash(key_hash, key) && fingerprint_text(fingerprint, key_hash)
                  ? key_file_write(path, KEY_PUBLIC, key, problem)
                  : fail(problem, STATUS_FAILED, "cannot make the key: out of memory");
    public_key_free(key);
    if (ok) {
        log_line("wrote %s; its fingerprint is:", path);
        (void)puts(fingerprint);
    }
    return ok;
}

bool command_pubkey(int argc, char **argv, struct problem *problem)
{
    const char *name = NULL;
    const char *output = NULL;
    struct passphrase_source source = {0};
    const struct option_spec options[] = {
        PASSPHRASE_OPTIONS(&source),
        {.name = "output",
         .letter = 'o',
         .shown = "FILE",
         .value = &output,
         .help = "write this file in place of NAME.pub"},
        {.shown = "NAME", .value = &name, .required = true},
        {0},
    };
    const struct usage usage = {"pcafs-keytool pubkey",
                                "Makes NAME.pub again from NAME.key, and prints its fingerprint.",
                                options};
    struct key_pair_paths paths;
    if (!options_parse(&usage, argc, argv, problem) || !choose_paths(&paths, name, problem))
        return false;
    if (!output)
        output = paths.public;
    uint8_t *seed = key_file_check_absent(output, problem)
                        ? key_file_read_seed(paths.secret, &source, problem)
                        : NULL;
    bool ok = seed && write_public(output, seed, problem);
    secret_free(seed);
    return ok;
}
