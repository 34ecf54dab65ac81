#include "crypto/format/keyring.h"

#include <string.h>

#include "crypto/base/random.h"
#include "crypto/base/secret.h"

struct keyring *keyring_alloc(void)
{
    return secret_alloc(sizeof(struct keyring));
}

struct keyring *keyring_new(void)
{
    struct keyring *keyring = keyring_alloc();
    if (!keyring || !random_bytes(keyring->vault_id, VAULT_ID_SIZE) ||
        !random_bytes(keyring->name_secret, NAME_SECRET_SIZE) ||
        keyring_rotate(keyring) != VERDICT_OK) {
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
    secret_free(keyring->tokens);
    secret_free(keyring);
}

const struct generation *keyring_newest(const struct keyring *keyring)
{
    return &keyring->generations[keyring->generation_count - 1];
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

static bool reserve_tokens(struct keyring *keyring, size_t more)
{
    struct token *tokens = secret_alloc((keyring->token_count + more) * sizeof *tokens);
    if (!tokens)
        return false;
    if (keyring->tokens)
        memcpy(tokens, keyring->tokens, keyring->token_count * sizeof *tokens);
    secret_free(keyring->tokens);
    keyring->tokens = tokens;
    return true;
}

enum verdict keyring_rotate(struct keyring *keyring)
{
    if (keyring->generation_count >= GENERATION_MAX || keyring->token_count >= LINEAGE_MAX)
        return VERDICT_OVER_LIMIT;
    struct generation *next = &keyring->generations[keyring->generation_count];
    next->number = keyring->generation_count > 0 ? keyring_newest(keyring)->number + 1 : 1;
    if (!random_bytes(next->seed, SEED_SIZE) ||
        !random_bytes(next->secret, GENERATION_SECRET_SIZE) || !reserve_tokens(keyring, 1) ||
        !generation_token(&keyring->tokens[keyring->token_count], next))
        return VERDICT_FAILED;
    keyring->generation_count++;
    keyring->token_count++;
    return VERDICT_OK;
}

/* Two lines have their common tokens at the same places, so the search starts at the hint. */
static bool has_token(const struct token *tokens, size_t count, const struct token *token,
                      size_t hint)
{
    for (size_t i = 0; i < count; i++)
        if (secret_equal(&tokens[(hint + i) % count], token, sizeof *token))
            return true;
    return false;
}

static bool merge_tokens(struct keyring *keyring, const struct keyring *other)
{
    if (!reserve_tokens(keyring, other->token_count))
        return false;
    /* Searching those just taken too would let the other's count alone cost quadratic time. */
    size_t own_count = keyring->token_count;
    for (size_t i = 0; i < other->token_count; i++)
        if (!has_token(keyring->tokens, own_count, &other->tokens[i], i))
            keyring->tokens[keyring->token_count++] = other->tokens[i];
    return true;
}

static bool merge_generation(struct keyring *keyring, const struct generation *generation)
{
    struct generation *all = keyring->generations;
    size_t place = 0;
    size_t same_number = 0;
    for (; place < keyring->generation_count && all[place].number <= generation->number; place++) {
        if (generation_equal(&all[place], generation))
            return true;
        same_number += all[place].number == generation->number;
    }
    if (keyring->generation_count == GENERATION_MAX || same_number == SAME_NUMBER_MAX)
        return false;
    memmove(all + place + 1, all + place, (keyring->generation_count - place) * sizeof *all);
    all[place] = *generation;
    keyring->generation_count++;
    return true;
}

enum verdict keyring_merge(struct keyring *keyring, const struct keyring *other)
{
    size_t own_token_count = keyring->token_count;
    uint32_t own_number = keyring_newest(keyring)->number;
    bool passes_newest = keyring_newest(other)->number >= own_number &&
                         !generation_equal(keyring_newest(other), keyring_newest(keyring));
    if (!merge_tokens(keyring, other))
        return VERDICT_FAILED;
    for (size_t i = 0; i < other->generation_count; i++)
        if (!merge_generation(keyring, &other->generations[i]))
            return VERDICT_OVER_LIMIT;
    /* The other made up its count by repeating our tokens. No reader would accept the result. */
    if (keyring->token_count < keyring_newest(keyring)->number)
        return VERDICT_DAMAGED;
    bool forked = passes_newest || keyring->token_count > own_token_count;
    /* A former member's forgery must not use up the rotations that shut members out. */
    if (forked && keyring->token_count > LINEAGE_MAX / 2)
        return VERDICT_DAMAGED;
    return forked ? keyring_rotate(keyring) : VERDICT_OK;
}

void keyring_retire(struct keyring *keyring, size_t index)
{
    struct generation *all = keyring->generations;
    keyring->generation_count--;
    memmove(all + index, all + index + 1, (keyring->generation_count - index) * sizeof *all);
    secret_wipe(all + keyring->generation_count, sizeof *all);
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
