#include <assert.h>

#include "crypto/base/secret.h"
#include "fs/cli/key_file.h"
#include "fs/util/cleanup.h"
#include "keytool/paper/paper.h"

/* The kinds come in pairs, in the order of trapdoors[]. */
static enum key_kind kind_of(size_t number, bool is_public)
{
    enum key_kind kind = (enum key_kind)(KEY_PAPER_MCELIECE_PUBLIC + 2 * number + !is_public);
    const struct trapdoor *trapdoor = trapdoors[number];
    assert(key_kind_size(kind) == (is_public ? trapdoor->public_size : trapdoor->secret_size));
    return kind;
}

static bool check_kind(size_t *number, const struct key_file *file, const char *path,
                       bool is_public, struct problem *problem)
{
    for (*number = 0; *number < TRAPDOOR_COUNT; ++*number)
        if (file->kind == kind_of(*number, is_public))
            return true;
    if (key_kind_is_paper(file->kind))
        return fail(problem, STATUS_BAD_KEY_FILE, "%s is a %s; give the %s file", path,
                    key_file_description(file), is_public ? ".pub" : ".key");
    return fail(
        problem, STATUS_BAD_KEY_FILE,
        "%s is a %s for vaults, and not a paper key; 'pcafs-keytool paper keygen' makes one", path,
        key_file_description(file));
}

bool paper_key_read(struct paper_key *key, const char *path, bool is_public,
                    const char *trapdoor_name, struct problem *problem)
{
    size_t wanted;
    struct key_file file;
    if (!paper_find_trapdoor(&wanted, trapdoor_name, problem) ||
        !key_file_read(&file, path, problem))
        return false;
    bool ok = check_kind(&key->number, &file, path, is_public, problem);
    if (ok && trapdoor_name && key->number != wanted)
        ok = fail(problem, STATUS_BAD_KEY_FILE, "%s is a key for %s, not for %s", path,
                  trapdoors[key->number]->name, trapdoor_name);
    if (ok)
        key->bytes = file.key;
    else
        secret_free(file.key);
    return ok;
}

static bool write_pair(const struct key_pair_paths *paths, size_t number, struct problem *problem)
{
    const struct trapdoor *trapdoor = trapdoors[number];
    AUTO_FREE uint8_t *public_key = malloc(trapdoor->public_size);
    uint8_t *secret_key = secret_alloc(trapdoor->secret_size);
    bool ok = public_key && secret_key && trapdoor->generate(public_key, secret_key)
                  ? key_file_write(paths->secret, kind_of(number, false), secret_key, problem)
                  : fail(problem, STATUS_FAILED, "cannot make the keys: out of memory");
    secret_free(secret_key);
    if (ok && !key_file_write(paths->public, kind_of(number, true), public_key, problem)) {
        (void)unlink(paths->secret);
        return false;
    }
    return ok;
}

bool command_paper_keygen(int argc, char **argv, struct problem *problem)
{
    const char *trapdoor_name = NULL;
    const char *name = NULL;
    const struct option_spec options[] = {
        TRAPDOOR_OPTION(&trapdoor_name, "mceliece"),
        {.shown = "NAME", .value = &name, .required = true},
        {0},
    };
    const struct usage usage = {"pcafs-keytool paper keygen",
                                "Writes NAME.key and NAME.pub. They do not work with vaults.",
                                options};
    size_t number;
    struct key_pair_paths paths;
    return paper_options_parse(&usage, argc, argv, problem) &&
           paper_find_trapdoor(&number, trapdoor_name, problem) &&
           key_pair_paths_choose(&paths, name, problem) && write_pair(&paths, number, problem);
}
