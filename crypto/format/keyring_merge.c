/* Moving generations into and out of a keyring: merging, retiring and restoring. */
#include <string.h>

#include "crypto/base/secret.h"
#include "crypto/format/keyring_private.h"

/* count if it is not there. */
static size_t generation_index(const struct generation *all, size_t count,
                               const struct generation *generation)
{
    size_t index = 0;
    while (index < count && !generation_equal(&all[index], generation))
        index++;
    return index;
}

static bool is_in_use(const struct keyring *keyring, const struct generation *generation)
{
    size_t count = keyring->generation_count;
    return generation_index(keyring->generations, count, generation) < count;
}

static void take_out(struct generation *all, size_t *count, size_t index)
{
    --*count;
    memmove(all + index, all + index + 1, (*count - index) * sizeof *all);
    secret_wipe(all + *count, sizeof *all);
}

/* Behind those of its number. False if there is no room. */
static bool put_in_use(struct keyring *keyring, const struct generation *generation)
{
    struct generation *all = keyring->generations;
    size_t place = 0;
    size_t same_number = 0;
    for (; place < keyring->generation_count && all[place].number <= generation->number; place++)
        same_number += all[place].number == generation->number;
    if (keyring->generation_count == GENERATION_MAX || same_number == SAME_NUMBER_MAX)
        return false;
    memmove(all + place + 1, all + place, (keyring->generation_count - place) * sizeof *all);
    all[place] = *generation;
    keyring->generation_count++;
    return true;
}

static void take_out_of_use(struct keyring *keyring, size_t index)
{
    take_out(keyring->generations, &keyring->generation_count, index);
    bool any_exposed = false;
    for (size_t i = 0; i < keyring->generation_count; i++)
        any_exposed |= keyring->generations[i].exposed;
    if (!any_exposed)
        keyring->removal_time = 0;
}

void keyring_destroy_retired(struct keyring *keyring)
{
    secret_free(keyring->retired);
    keyring->retired = NULL;
    keyring->retired_count = 0;
}

enum verdict keyring_retire(struct keyring *keyring, size_t index)
{
    const struct generation *generation = &keyring->generations[index];
    size_t count = keyring->retired_count;
    /* A program that knows no retired generations may have merged one back beside its copy. */
    if (generation_index(keyring->retired, count, generation) == count) {
        if (count == RETIRED_MAX)
            return VERDICT_OVER_LIMIT;
        if (!keyring_reserve_retired(keyring, 1))
            return VERDICT_FAILED;
        keyring->retired[keyring->retired_count++] = *generation;
    }
    take_out_of_use(keyring, index);
    return VERDICT_OK;
}

enum verdict keyring_restore(struct keyring *keyring, size_t retired_index)
{
    const struct generation *generation = &keyring->retired[retired_index];
    if (!is_in_use(keyring, generation) && !put_in_use(keyring, generation))
        return VERDICT_OVER_LIMIT;
    take_out(keyring->retired, &keyring->retired_count, retired_index);
    return VERDICT_OK;
}

static bool merge_tokens(struct keyring *keyring, const struct keyring *other)
{
    if (!keyring_reserve_tokens(keyring, other->token_count))
        return false;
    /* Only our original tokens are searched. Searching the added ones too would let a forged
     * keyring with many tokens cost quadratic time. */
    size_t own_count = keyring->token_count;
    for (size_t i = 0; i < other->token_count; i++)
        if (token_index(keyring->tokens, own_count, &other->tokens[i], i) == own_count)
            keyring->tokens[keyring->token_count++] = other->tokens[i];
    return true;
}

/* A former member may have made the other file, so what only it has counts as exposed. */
static bool merge_generations(struct keyring *keyring, const struct keyring *other)
{
    for (size_t i = 0; i < other->generation_count; i++) {
        const struct generation *generation = &other->generations[i];
        size_t retired = generation_index(keyring->retired, keyring->retired_count, generation);
        if (retired < keyring->retired_count && keyring_restore(keyring, retired) != VERDICT_OK)
            return false;
        bool is_new = !is_in_use(keyring, generation);
        if (is_new && !put_in_use(keyring, generation))
            return false;
        size_t index =
            generation_index(keyring->generations, keyring->generation_count, generation);
        keyring->generations[index].exposed |= is_new || generation->exposed;
    }
    return true;
}

static enum verdict merge_retired(struct keyring *keyring, const struct keyring *other)
{
    if (!keyring_reserve_retired(keyring, other->retired_count))
        return VERDICT_FAILED;
    for (size_t i = 0; i < other->retired_count; i++) {
        const struct generation *generation = &other->retired[i];
        size_t count = keyring->retired_count;
        if (is_in_use(keyring, generation) ||
            generation_index(keyring->retired, count, generation) < count)
            continue;
        if (count == RETIRED_MAX)
            return VERDICT_OVER_LIMIT;
        keyring->retired[count] = *generation;
        keyring->retired[count].exposed = true;
        keyring->retired_count++;
    }
    return VERDICT_OK;
}

/* A file whose number is in use, but not its generation, would look damaged. */
static bool restore_shared_numbers(struct keyring *keyring)
{
    for (size_t i = keyring->retired_count; i-- > 0;) {
        bool is_shared = false;
        for (size_t j = 0; j < keyring->generation_count; j++)
            is_shared |= keyring->generations[j].number == keyring->retired[i].number;
        if (is_shared && keyring_restore(keyring, i) != VERDICT_OK)
            return false;
    }
    return true;
}

static bool same_members(struct keyring *keyring, const struct keyring *other)
{
    for (size_t i = 0; i < other->member_count; i++)
        if (!keyring_find_key(keyring, other->members[i].key_hash))
            return false;
    return keyring->member_count == other->member_count;
}

/* Whether the other's newest generation is neither ours nor one of its ancestors. */
static bool has_rotated_apart(const struct keyring *keyring, const struct keyring *other)
{
    const struct generation *theirs = keyring_newest(other);
    if (theirs->number >= keyring_newest(keyring)->number)
        return !generation_equal(theirs, keyring_newest(keyring));
    struct mark mark;
    return !generation_mark(&mark, theirs) || !keyring_descends_from(keyring, &mark);
}

enum verdict keyring_merge(struct keyring *keyring, const struct keyring *other)
{
    unsigned format = keyring_format(keyring);
    bool forked = has_rotated_apart(keyring, other);
    size_t own_token_count = keyring->token_count;
    if (!merge_tokens(keyring, other))
        return VERDICT_FAILED;
    bool gained_tokens = keyring->token_count > own_token_count;
    forked |= gained_tokens && (format == 1 || !same_members(keyring, other));
    if (!merge_generations(keyring, other))
        return VERDICT_OVER_LIMIT;
    enum verdict verdict = merge_retired(keyring, other);
    if (verdict != VERDICT_OK)
        return verdict;
    if (!restore_shared_numbers(keyring))
        return VERDICT_OVER_LIMIT;
    /* The other keyring reached its number of tokens by repeating some. No reader would accept the
     * merged one. */
    if (keyring->token_count < keyring_newest(keyring)->number)
        return VERDICT_DAMAGED;
    /* A former member's forgery must not use up the rotations that shut members out. */
    if ((forked || gained_tokens) && keyring->token_count > LINEAGE_MAX / 2)
        return VERDICT_DAMAGED;
    if (!forked)
        return VERDICT_OK;
    keyring_expose(keyring, other->removal_time);
    if (other->removal_time != 0 && other->removal_time < keyring->removal_time)
        keyring->removal_time = other->removal_time;
    return keyring_add_generation(keyring,
                                  keyring_format(other) > format ? keyring_format(other) : format);
}
