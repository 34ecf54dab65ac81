#include <fcntl.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/format/message.h"
#include "crypto/format/record.h"
#include "fs/cli/options.h"
#include "fs/util/cleanup.h"
#include "fs/util/whole_io.h"
#include "fs/vault/keys/vault_file_load.h"
#include "keytool/common/commands.h"
#include "keytool/common/facts.h"
#include "keytool/common/message_io.h"
#include "keytool/common/recognise.h"

struct subject {
    const char *path;
    bool as_json;
    int fd;
    /* The start of a regular file. */
    uint8_t bytes[HEADER_SIZE];
    size_t size;
};

static struct facts begin_in_format(const struct subject *subject, const char *type,
                                    unsigned format)
{
    struct facts facts = facts_begin(subject->as_json);
    fact_text(&facts, "type", type);
    fact_number(&facts, "format", format);
    return facts;
}

static struct facts begin(const struct subject *subject, const char *type)
{
    return begin_in_format(subject, type, FORMAT_VERSION);
}

static void tell_costs(struct facts *facts, const struct sealed_seed *const *seeds, size_t count)
{
    if (facts->as_json)
        json_begin_array(&facts->json, "passphrases");
    for (size_t i = 0; i < count; i++) {
        struct kdf_cost cost = kdf_setting_cost(&seeds[i]->setting);
        if (!facts->as_json) {
            (void)printf("passphrase: Argon2id, memory %u KiB, passes %u, lanes %u\n",
                         cost.memory_kib, cost.passes, cost.lanes);
            continue;
        }
        json_begin_object(&facts->json, NULL);
        json_string(&facts->json, "kdf", "argon2id");
        json_number(&facts->json, "memory_kib", cost.memory_kib);
        json_number(&facts->json, "passes", cost.passes);
        json_number(&facts->json, "lanes", cost.lanes);
        json_end_object(&facts->json);
    }
    if (facts->as_json)
        json_end_array(&facts->json);
}

static bool tell_of_vault(const struct subject *subject, bool is_folder, struct problem *problem)
{
    AUTO_LOADED_VAULT_FILE struct loaded_vault_file stored = LOADED_VAULT_FILE_CLOSED;
    bool opened = is_folder ? vault_file_load(&stored, subject->fd, subject->path, problem)
                            : vault_file_load_copy(&stored, subject->path, problem);
    if (!opened || !loaded_vault_file_check_keys(&stored, problem))
        return false;
    const struct sealed_seed *seeds[MEMBER_MAX];
    struct facts facts = begin_in_format(subject, "vault", stored.file.format);
    fact_vault_id(&facts, stored.file.vault_id);
    fact_number(&facts, "generation", stored.file.generation);
    fact_number(&facts, "name_limit", stored.file.name_limit);
    fact_number(&facts, "member_count", stored.file.member_count);
    tell_costs(&facts, seeds, vault_file_sealed_seeds(&stored.file, seeds));
    facts_end(&facts);
    return true;
}

static bool tell_of_stored_file(const struct subject *subject, struct problem *problem)
{
    enum verdict verdict = header_check_start(subject->bytes, subject->size);
    if (verdict == VERDICT_OK && subject->size < HEADER_SIZE)
        verdict = VERDICT_CUT_OFF;
    if (!ciphertext_report(subject->path, verdict, problem))
        return false;
    struct facts facts = begin_in_format(subject, "stored file", header_version(subject->bytes));
    fact_number(&facts, "generation", header_generation(subject->bytes));
    fact_flag(&facts, "sparse", header_flags(subject->bytes) & HEADER_FLAG_SPARSE);
    facts_end(&facts);
    return true;
}

static bool tell_of_message(const struct subject *subject, struct problem *problem)
{
    size_t header_size = 0;
    size_t count = 0;
    enum verdict verdict = message_header_size(&header_size, &count, subject->bytes, subject->size);
    if (!ciphertext_report(subject->path, verdict, problem))
        return false;
    struct facts facts = begin(subject, "encrypted file");
    fact_number(&facts, "recipient_count", count);
    facts_end(&facts);
    return true;
}

static bool fingerprint_of(char text[FINGERPRINT_TEXT_SIZE], const struct key_file *file)
{
    struct public_key *expanded = file->kind == KEY_SECRET ? public_key_of_seed(file->key) : NULL;
    const struct public_key *key = file->kind == KEY_SECRET ? expanded : file->key;
    uint8_t hash[HASH_SIZE];
    bool ok = key && public_key_hash(hash, key) && fingerprint_text(text, hash);
    public_key_free(expanded);
    return ok;
}

static bool tell_of_key(const struct subject *subject, const struct key_file *file,
                        struct problem *problem)
{
    char fingerprint[FINGERPRINT_TEXT_SIZE];
    bool has_fingerprint = file->kind == KEY_PUBLIC || file->kind == KEY_SECRET;
    if (has_fingerprint && !fingerprint_of(fingerprint, file))
        return key_file_report(file, subject->path, VERDICT_FAILED, problem);
    struct facts facts = begin(subject, key_file_description(file));
    if (has_fingerprint) {
        fact_text(&facts, "fingerprint", fingerprint);
    } else if (file->kind == KEY_SEALED) {
        const struct sealed_seed *sealed = file->key;
        tell_costs(&facts, &sealed, 1);
    } else if (file->kind == KEY_WRITE) {
        const struct write_key *key = file->key;
        fact_vault_id(&facts, key->vault_id);
        fact_number(&facts, "generation", load_le32(key->generation));
    }
    facts_end(&facts);
    return true;
}

static bool fail_as_foreign(const struct subject *subject, struct problem *problem)
{
    return fail(problem, STATUS_NOT_A_VAULT, "%s is not a vault, an encrypted file or a key file",
                subject->path);
}

static bool tell_of_file(const struct subject *subject, struct problem *problem)
{
    if (starts_with_magic(subject->bytes, subject->size, VAULT_FILE_MAGIC))
        return tell_of_vault(subject, false, problem);
    if (starts_with_magic(subject->bytes, subject->size, HEADER_MAGIC))
        return tell_of_stored_file(subject, problem);
    if (starts_with_magic(subject->bytes, subject->size, MESSAGE_MAGIC))
        return tell_of_message(subject, problem);
    if (subject->size == 0)
        return fail(problem, STATUS_NOT_A_VAULT,
                    "%s is empty; in a vault, that is how an empty file is stored", subject->path);
    struct key_file file;
    enum verdict verdict = recognise_key(&file, subject->fd);
    if (verdict == VERDICT_FOREIGN)
        return fail_as_foreign(subject, problem);
    bool ok = key_file_report(&file, subject->path, verdict, problem) &&
              tell_of_key(subject, &file, problem);
    secret_free(file.key);
    return ok;
}

static bool tell(struct subject *subject, struct problem *problem)
{
    AUTO_CLOSE int fd = open(subject->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    struct stat status;
    if (fd < 0 || fstat(fd, &status) < 0)
        return fail(problem, errno == ENOENT ? STATUS_NOT_FOUND : STATUS_FAILED,
                    "cannot open %s: %s", subject->path, strerror(errno));
    subject->fd = fd;
    if (S_ISDIR(status.st_mode))
        return tell_of_vault(subject, true, problem);
    if (!S_ISREG(status.st_mode))
        return fail_as_foreign(subject, problem);
    ssize_t count = read_fully(fd, subject->bytes, sizeof subject->bytes);
    if (!check_result(problem, count, "cannot read %s", subject->path))
        return false;
    subject->size = (size_t)count;
    bool ok = tell_of_file(subject, problem);
    secret_wipe(subject->bytes, sizeof subject->bytes);
    return ok;
}

bool command_info(int argc, char **argv, struct problem *problem)
{
    struct subject subject = {0};
    const struct option_spec options[] = {
        JSON_OPTION(&subject.as_json),
        {.shown = "VAULT|FILE", .value = &subject.path, .required = true},
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool info",
        "Tells what a vault, a stored or encrypted file, or a key file says of itself.\n"
        "It needs no key, so nothing that it prints is authenticated.",
        options};
    return options_parse(&usage, argc, argv, problem) && tell(&subject, problem);
}
