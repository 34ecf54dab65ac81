#include <inttypes.h>
#include <string.h>

#include "fs/cli/options.h"
#include "fs/util/text.h"
#include "keytool/common/commands.h"
#include "keytool/common/facts.h"
#include "keytool/common/keyholder.h"

struct listing {
    const struct keyring *keyring;
    const struct member *own;
    char fingerprints[MEMBER_MAX][FINGERPRINT_TEXT_SIZE];
};

static const char *kind_name(unsigned kind)
{
    static const char *const names[] = {
        "unknown",
        [MEMBER_KEY] = "key",
        [MEMBER_PASSPHRASE] = "passphrase",
        [MEMBER_RECOVERY] = "recovery",
    };
    return names[kind <= MEMBER_RECOVERY ? kind : 0];
}

static void print_json(struct json *json, const struct listing *listing)
{
    const struct keyring *keyring = listing->keyring;
    json_begin_array(json, "generations");
    for (size_t i = 0; i < keyring->generation_count; i++)
        json_number(json, NULL, keyring->generations[i].number);
    json_end_array(json);
    json_begin_array(json, "retired");
    for (size_t i = 0; i < keyring->retired_count; i++)
        json_number(json, NULL, keyring->retired[i].number);
    json_end_array(json);
    json_begin_array(json, "members");
    for (size_t i = 0; i < keyring->member_count; i++) {
        const struct member *member = &keyring->members[i];
        json_begin_object(json, NULL);
        json_string(json, "label", member->label);
        json_string(json, "kind", kind_name(member->kind));
        json_string(json, "fingerprint", listing->fingerprints[i]);
        json_bool(json, "you", member == listing->own);
        json_end_object(json);
    }
    json_end_array(json);
}

static void print_lines(const struct listing *listing)
{
    const struct keyring *keyring = listing->keyring;
    (void)fputs("generations:", stdout);
    for (size_t i = 0; i < keyring->generation_count; i++)
        (void)printf(" %" PRIu32, keyring->generations[i].number);
    if (keyring->retired_count > 0)
        (void)fputs("\nretired:", stdout);
    for (size_t i = 0; i < keyring->retired_count; i++)
        (void)printf(" %" PRIu32, keyring->retired[i].number);
    (void)puts("\nmembers (* is you):");
    for (size_t i = 0; i < keyring->member_count; i++) {
        const struct member *member = &keyring->members[i];
        (void)printf("%c %s  %-10s  ", member == listing->own ? '*' : ' ', listing->fingerprints[i],
                     kind_name(member->kind));
        text_write_escaped(stdout, member->label);
        (void)putchar('\n');
    }
}

static bool print(const struct vault *vault, struct keyring *keyring, bool as_json,
                  struct problem *problem)
{
    struct listing listing = {.keyring = keyring,
                              .own = keyring_find_key(keyring, vault_own_key_hash(vault))};
    for (size_t i = 0; i < keyring->member_count; i++)
        if (!fingerprint_text(listing.fingerprints[i], keyring->members[i].key_hash))
            return fail(problem, STATUS_FAILED, "out of memory");
    struct facts facts = facts_begin(as_json);
    fact_vault_id(&facts, keyring->vault_id);
    fact_flag(&facts, "writable", vault_is_writable(vault));
    fact_number(&facts, "generation", keyring_newest(keyring)->number);
    fact_number(&facts, "format", keyring_format(keyring));
    if (as_json)
        print_json(&facts.json, &listing);
    else
        print_lines(&listing);
    facts_end(&facts);
    return true;
}

bool command_list(int argc, char **argv, struct problem *problem)
{
    struct keyholder holder = {0};
    bool as_json = false;
    const struct option_spec options[] = {JSON_OPTION(&as_json), KEYHOLDER_OPTIONS(&holder), {0}};
    const struct usage usage = {"pcafs-keytool list", "Lists a vault's members and generations.",
                                options};
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    struct vault *vault = keyholder_unlock(&holder, 0, problem);
    struct keyring *keyring = vault ? vault_read_keyring(vault, problem) : NULL;
    bool ok = keyring && print(vault, keyring, as_json, problem);
    keyring_free(keyring);
    vault_close(vault);
    return ok;
}
