#include <stdio.h>
#include <unistd.h>

#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "fs/cli/key_file.h"
#include "fs/cli/options.h"
#include "fs/util/log.h"
#include "keytool/common/commands.h"
#include "keytool/keys/enrol.h"

struct request {
    const char *name;
    bool seal;
    struct passphrase_source source;
    struct kdf_cost cost;
};

static bool write_secret(const char *path, const uint8_t seed[SEED_SIZE],
                         const struct request *request, struct problem *problem)
{
    if (!request->seal && !request->source.file && !request->source.command)
        return key_file_write(path, KEY_SECRET, seed, problem);
    struct passphrase *passphrase =
        passphrase_read_new(&request->source, "New passphrase", problem);
    if (!passphrase)
        return false;
    struct sealed_seed sealed;
    bool ok = kdf_setting_make(&sealed.setting, request->cost) &&
              sealed_seed_make(&sealed, seed, (struct span){passphrase->bytes, passphrase->size});
    passphrase_free(passphrase);
    return ok ? key_file_write(path, KEY_SEALED, &sealed, problem)
              : fail(problem, STATUS_FAILED,
                     "cannot stretch the passphrase: out of memory; try a lower --kdf-cost");
}

static bool write_pair(const char *secret_path, const char *public_path,
                       const struct request *request, struct problem *problem)
{
    uint8_t seed[SEED_SIZE];
    uint8_t key_hash[HASH_SIZE];
    char fingerprint[FINGERPRINT_TEXT_SIZE];
    struct public_key *key = random_bytes(seed, sizeof seed) ? public_key_of_seed(seed) : NULL;
    bool ok = key && public_key_hash(key_hash, key) && fingerprint_text(fingerprint, key_hash)
                  ? write_secret(secret_path, seed, request, problem)
                  : fail(problem, STATUS_FAILED, "cannot make the keys: out of memory");
    if (ok && !key_file_write(public_path, KEY_PUBLIC, key, problem)) {
        (void)unlink(secret_path);
        ok = false;
    }
    if (ok) {
        log_line("keep %s secret, and give %s to those who share with you; its fingerprint is:",
                 secret_path, public_path);
        (void)puts(fingerprint);
    }
    secret_wipe(seed, sizeof seed);
    public_key_free(key);
    return ok;
}

bool command_keygen(int argc, char **argv, struct problem *problem)
{
    struct request request = {0};
    const char *cost = NULL;
    const struct option_spec options[] = {
        {.name = "seal", .flag = &request.seal, .help = "ask for a passphrase to seal NAME.key"},
        PASSPHRASE_OPTIONS(&request.source),
        KDF_COST_OPTION(&cost),
        {.shown = "NAME", .value = &request.name, .required = true},
        {0},
    };
    const struct usage usage = {"pcafs-keytool keygen",
                                "Writes NAME.key and NAME.pub, and prints their fingerprint.\n"
                                "With a passphrase, NAME.key is sealed by it.",
                                options};
    struct key_pair_paths paths;
    if (!options_parse(&usage, argc, argv, problem) ||
        !kdf_cost_parse(&request.cost, cost, problem))
        return false;
    if (key_pair_paths_choose(&paths, request.name, problem))
        return write_pair(paths.secret, paths.public, &request, problem);
    if (problem->status == STATUS_EXISTS && access(paths.public, F_OK) < 0)
        fail(problem, STATUS_EXISTS,
             "%s exists already, and a key file is never overwritten; choose another name, or make "
             "%s from it with pcafs-keytool pubkey",
             paths.secret, paths.public);
    return false;
}
