#include "fs/cli/key_file.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "crypto/base/secret.h"
#include "crypto/format/recovery.h"
#include "fs/cli/text_file.h"
#include "fs/util/cleanup.h"
#include "fs/util/whole_io.h"

enum verdict key_file_parse(struct key_file *file, char *text, size_t size)
{
    *file = (struct key_file){.kind = KEY_KIND_COUNT};
    enum verdict verdict = key_text_decode(&file->kind, &file->key, text, size);
    if (verdict != VERDICT_FOREIGN)
        return verdict;
    uint8_t *seed = secret_alloc(SEED_SIZE);
    verdict = seed ? recovery_decode(seed, text, size) : VERDICT_FAILED;
    if (verdict != VERDICT_FOREIGN)
        *file = (struct key_file){.kind = KEY_SECRET, .is_recovery_key = true};
    if (verdict == VERDICT_OK)
        file->key = seed;
    else
        secret_free(seed);
    return verdict;
}

const char *key_file_description(const struct key_file *file)
{
    static const char *const descriptions[] = {
        [KEY_PUBLIC] = "public key",        [KEY_SECRET] = "secret key",
        [KEY_SEALED] = "sealed secret key", [KEY_WRITE] = "write key",
        [KEY_KIND_COUNT] = "key",
    };
    if (key_kind_is_paper(file->kind))
        return key_kind_is_public(file->kind) ? "paper public key" : "paper secret key";
    return file->is_recovery_key ? "recovery key" : descriptions[file->kind];
}

bool key_file_report(const struct key_file *file, const char *path, enum verdict verdict,
                     struct problem *problem)
{
    const char *what = key_file_description(file);
    switch (verdict) {
    case VERDICT_OK:
        return true;
    case VERDICT_FOREIGN:
        return fail(problem, STATUS_BAD_KEY_FILE,
                    "%s is not a pcafs key file; pcafs-keytool keygen makes one", path);
    case VERDICT_NEWER:
        return fail(problem, STATUS_NEWER_FORMAT,
                    "the %s in %s is of a newer format; upgrade pcafs", what, path);
    case VERDICT_CUT_OFF:
        return fail(problem, STATUS_BAD_KEY_FILE, "the %s in %s is cut off; copy all of it again",
                    what, path);
    case VERDICT_OVER_LIMIT:
        return fail(problem, STATUS_BAD_KEY_FILE, "%s holds several keys; give each its own file",
                    path);
    case VERDICT_FAILED:
        return fail(problem, STATUS_FAILED, "cannot read %s: out of memory", path);
    default:
        return fail(problem, STATUS_BAD_KEY_FILE, "the %s in %s is %s; copy it again", what, path,
                    file->is_recovery_key ? "mistyped" : "damaged");
    }
}

bool key_file_read(struct key_file *file, const char *path, struct problem *problem)
{
    struct text_file text;
    if (!text_file_read(&text, path, KEY_TEXT_MAX, "key file", STATUS_BAD_KEY_FILE, problem))
        return false;
    bool is_empty = strspn(text.text, " \t\r\n") == text.size;
    enum verdict verdict = key_file_parse(file, text.text, text.size);
    text_file_free(&text);
    if (is_empty)
        fail(problem, STATUS_BAD_KEY_FILE, "the key file %s is empty; copy it again", path);
    else
        key_file_report(file, path, verdict, problem);
    return verdict == VERDICT_OK;
}

/* Reads a key of the wanted kind. A sealed key is accepted where a secret key is wanted. */
static bool read_kind(struct key_file *file, const char *path, enum key_kind wanted,
                      struct problem *problem)
{
    static const char *const remedies[] = {
        [KEY_PUBLIC] = "give the .pub file; pcafs-keytool pubkey makes a lost one again",
        [KEY_SECRET] = "give the .key file",
        [KEY_WRITE] = "pcafs-keytool write-key makes one",
    };
    if (!key_file_read(file, path, problem))
        return false;
    if (file->kind == wanted || (file->kind == KEY_SEALED && wanted == KEY_SECRET))
        return true;
    secret_free(file->key);
    if (key_kind_is_paper(file->kind))
        fail(problem, STATUS_BAD_KEY_FILE,
             "%s is a %s, which is for study with 'pcafs-keytool paper' only; "
             "'pcafs-keytool keygen' makes vault keys",
             path, key_file_description(file));
    else if (file->kind == KEY_WRITE && wanted == KEY_SECRET)
        fail(problem, STATUS_BAD_KEY_FILE,
             "%s is a write key, but a secret key is needed; give the .key file, or mount with "
             "--write-key",
             path);
    else
        fail(problem, STATUS_BAD_KEY_FILE, "%s is a %s, but a %s is needed; %s", path,
             key_file_description(file), key_file_description(&(struct key_file){.kind = wanted}),
             remedies[wanted]);
    return false;
}

struct public_key *key_file_read_public(const char *path, struct problem *problem)
{
    struct key_file file;
    if (!read_kind(&file, path, KEY_PUBLIC, problem))
        return NULL;
    struct public_key *key = public_key_new();
    if (key)
        memcpy(key, file.key, sizeof *key);
    else
        key_file_report(&file, path, VERDICT_FAILED, problem);
    secret_free(file.key);
    return key;
}

struct write_key *key_file_read_write_key(const char *path, struct problem *problem)
{
    struct key_file file;
    return read_kind(&file, path, KEY_WRITE, problem) ? file.key : NULL;
}

static bool unseal(uint8_t seed[SEED_SIZE], const struct key_file *file, const char *path,
                   const struct passphrase_source *source, struct problem *problem)
{
    const struct sealed_seed *sealed = file->key;
    if (!sealed_seeds_affordable(&sealed, 1))
        return fail(problem, STATUS_BAD_KEY_FILE, "%s is past the limits on passphrase cost", path);
    struct passphrase *passphrase = passphrase_read(source, "Passphrase of the key file", problem);
    if (!passphrase)
        return false;
    enum verdict verdict =
        sealed_seeds_open(seed, &sealed, 1, (struct span){passphrase->bytes, passphrase->size});
    bool ok =
        verdict == VERDICT_WRONG_KEY
            ? fail(problem, STATUS_WRONG_KEY, "wrong passphrase for %s%s", path, passphrase->hint)
            : key_file_report(file, path, verdict, problem);
    passphrase_free(passphrase);
    return ok;
}

uint8_t *key_file_read_seed(const char *path, const struct passphrase_source *source,
                            struct problem *problem)
{
    struct key_file file;
    if (!read_kind(&file, path, KEY_SECRET, problem))
        return NULL;
    if (file.kind == KEY_SECRET)
        return file.key;
    uint8_t *seed = secret_alloc(SEED_SIZE);
    bool ok = seed ? unseal(seed, &file, path, source, problem)
                   : key_file_report(&file, path, VERDICT_FAILED, problem);
    secret_free(file.key);
    if (ok)
        return seed;
    secret_free(seed);
    return NULL;
}

static bool fail_as_taken(const char *path, struct problem *problem)
{
    return fail(problem, STATUS_EXISTS,
                "%s exists already, and a key file is never overwritten; choose another name",
                path);
}

bool key_file_check_absent(const char *path, struct problem *problem)
{
    struct stat status;
    return lstat(path, &status) < 0 || fail_as_taken(path, problem);
}

bool key_pair_paths_choose(struct key_pair_paths *paths, const char *name, struct problem *problem)
{
    if (!name[0])
        return fail(problem, STATUS_USAGE, "NAME is empty");
    if (snprintf(paths->secret, PATH_MAX, "%s.key", name) >= PATH_MAX ||
        snprintf(paths->public, PATH_MAX, "%s.pub", name) >= PATH_MAX)
        return fail(problem, STATUS_USAGE, "NAME is too long");
    return key_file_check_absent(paths->secret, problem) &&
           key_file_check_absent(paths->public, problem);
}

static bool write_text(const char *path, const char *text, mode_t mode, struct problem *problem)
{
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (fd < 0 && errno == EEXIST)
        return fail_as_taken(path, problem);
    if (fd < 0)
        return fail(problem, STATUS_FAILED, "cannot create %s: %s", path, strerror(errno));
    int result = write_fully(fd, text, strlen(text));
    if (result == 0)
        result = fsync_and_close(&fd);
    if (result == 0)
        result = fsync_parent(path);
    if (check_result(problem, result, "cannot write %s", path))
        return true;
    (void)unlink(path);
    return false;
}

bool key_file_write(const char *path, enum key_kind kind, const void *key, struct problem *problem)
{
    char *text = key_text_encode(kind, key);
    bool ok = text ? write_text(path, text, key_kind_is_public(kind) ? 0644 : 0600, problem)
                   : fail(problem, STATUS_FAILED, "cannot write %s: out of memory", path);
    secret_free(text);
    return ok;
}
