#include "crypto/format/keyring.h"

#include <string.h>

#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "crypto/format/keyring_private.h"

struct keyring *keyring_alloc(void)
{
    return secret_alloc(sizeof(struct keyring));
}

struct keyring *keyring_new(unsigned format)
{
    struct keyring *keyring = keyring_alloc();
    if (!keyring || !random_bytes(keyring->vault_id, VAULT_ID_SIZE) ||
        !random_bytes(keyring->name_secret, NAME_SECRET_SIZE) ||
        keyring_add_generation(keyring, format) != VERDICT_OK) {
        keyring_free(keyring);
        return NULL;
    }
    return keyring;
}

void keyring_free(struct keyring *keyring)
{
    if (!keyring)
        return;
    for (size_t i = 0; i < keyring->member_count; i++)
        public_key_free(keyring->members[i].public_key);
    secret_free(keyring->retired);
    secret_free(keyring->tokens);
    secret_free(keyring);
}

const struct generation *keyring_newest(const struct keyring *keyring)
{
    return &keyring->generations[keyring->generation_count - 1];
}

unsigned keyring_format(const struct keyring *keyring)
{
    return keyring_newest(keyring)->format;
}

bool generation_token(struct token *token, const struct generation *generation)
{
    return DERIVE(token->bytes, HASH_SIZE, "pcafs 1 lineage token", {generation->seed, SEED_SIZE});
}

static bool token_mark(struct mark *mark, const struct token *token)
{
    return DERIVE(mark->bytes, HASH_SIZE, "pcafs 1 lineage mark", {token->bytes, HASH_SIZE});
}

bool generation_mark(struct mark *mark, const struct generation *generation)
{
    struct token token;
    bool ok = generation_token(&token, generation) && token_mark(mark, &token);
    secret_wipe(&token, sizeof token);
    return ok;
}

bool keyring_revision_mark(struct mark *mark, const struct keyring *keyring)
{
    return token_mark(mark, &keyring->tokens[keyring->token_count - 1]);
}

bool generation_equal(const struct generation *a, const struct generation *b)
{
    return a->number == b->number && secret_equal(a->seed, b->seed, SEED_SIZE) &&
           secret_equal(a->secret, b->secret, GENERATION_SECRET_SIZE);
}

bool keyring_descends_from(const struct keyring *keyring, const struct mark *mark)
{
    for (size_t i = keyring->token_count; i-- > 0;) {
        struct mark candidate;
        if (token_mark(&candidate, &keyring->tokens[i]) &&
            secret_equal(&candidate, mark, sizeof candidate))
            return true;
    }
    return false;
}

size_t token_index(const struct token *tokens, size_t count, const struct token *token, size_t hint)
{
    for (size_t i = 0; i < count; i++)
        if (secret_equal(&tokens[(hint + i) % count], token, sizeof *token))
            return (hint + i) % count;
    return count;
}

/* Frees the old array only if it succeeds. */
static void *grown(void *old, size_t count, size_t more, size_t item_size)
{
    void *larger = secret_alloc((count + more) * item_size);
    if (larger && old) {
        memcpy(larger, old, count * item_size);
        secret_free(old);
    }
    return larger;
}

bool keyring_reserve_tokens(struct keyring *keyring, size_t more)
{
    struct token *tokens = grown(keyring->tokens, keyring->token_count, more, sizeof *tokens);
    if (tokens)
        keyring->tokens = tokens;
    return tokens != NULL;
}

bool keyring_reserve_retired(struct keyring *keyring, size_t more)
{
    if (more == 0)
        return true;
    struct generation *retired =
        grown(keyring->retired, keyring->retired_count, more, sizeof *retired);
    if (retired)
        keyring->retired = retired;
    return retired != NULL;
}

enum verdict keyring_add_generation(struct keyring *keyring, unsigned format)
{
    if (keyring->generation_count >= GENERATION_MAX || keyring->token_count >= LINEAGE_MAX)
        return VERDICT_OVER_LIMIT;
    struct generation *next = &keyring->generations[keyring->generation_count];
    next->number = keyring->generation_count > 0 ? keyring_newest(keyring)->number + 1 : 1;
    next->format = (uint8_t)format;
    next->exposed = false;
    if (!random_bytes(next->seed, SEED_SIZE) ||
        !random_bytes(next->secret, GENERATION_SECRET_SIZE) ||
        !keyring_reserve_tokens(keyring, 1) ||
        !generation_token(&keyring->tokens[keyring->token_count], next))
        return VERDICT_FAILED;
    keyring->generation_count++;
    keyring->token_count++;
    return VERDICT_OK;
}

enum verdict keyring_rotate(struct keyring *keyring)
{
    return keyring_add_generation(keyring, keyring_format(keyring));
}

enum verdict keyring_upgrade(struct keyring *keyring)
{
    keyring_expose(keyring, 0);
    return keyring_add_generation(keyring, 2);
}

enum verdict keyring_revise(struct keyring *keyring)
{
    if (keyring->token_count >= LINEAGE_MAX)
        return VERDICT_OVER_LIMIT;
    if (!keyring_reserve_tokens(keyring, 1) ||
        !random_bytes(&keyring->tokens[keyring->token_count], sizeof(struct token)))
        return VERDICT_FAILED;
    keyring->token_count++;
    return VERDICT_OK;
}

void keyring_expose(struct keyring *keyring, uint64_t time)
{
    for (size_t i = 0; i < keyring->generation_count; i++)
        keyring->generations[i].exposed = true;
    for (size_t i = 0; i < keyring->retired_count; i++)
        keyring->retired[i].exposed = true;
    if (keyring->removal_time == 0)
        keyring->removal_time = time;
}

struct member *keyring_find_label(struct keyring *keyring, const char *label)
{
    for (size_t i = 0; i < keyring->member_count; i++)
        if (strcmp(keyring->members[i].label, label) == 0)
            return &keyring->members[i];
    return NULL;
}

struct member *keyring_find_key(struct keyring *keyring, const uint8_t key_hash[HASH_SIZE])
{
    for (size_t i = 0; i < keyring->member_count; i++)
        if (secret_equal(keyring->members[i].key_hash, key_hash, HASH_SIZE))
            return &keyring->members[i];
    return NULL;
}

void keyring_remove_member(struct keyring *keyring, struct member *member)
{
    public_key_free(member->public_key);
    struct member *last = &keyring->members[--keyring->member_count];
    memmove(member, member + 1, (size_t)(last - member) * sizeof *member);
    secret_wipe(last, sizeof *last);
}
