#include "fs/vault/keys/retire.h"

#include "fs/util/log.h"
#include "fs/vault/keys/change.h"
#include "fs/vault/keys/vault_private.h"

struct retirement {
    const struct vault *vault;
    const uint32_t *in_use;
    size_t in_use_count;
    size_t retired_count;
};

static bool can_go(const struct retirement *retirement, const struct generation *generation)
{
    for (size_t i = 0; i < retirement->in_use_count; i++)
        if (retirement->in_use[i] == generation->number)
            return false;
    return generations_was_old_at_start(retirement->vault->generations, generation);
}

static enum edit_result retire(struct keyring *keyring, void *context, struct problem *problem)
{
    struct retirement *retirement = context;
    for (size_t i = 0; i + 1 < keyring->generation_count;) {
        if (!can_go(retirement, &keyring->generations[i])) {
            i++;
            continue;
        }
        enum verdict verdict = keyring_retire(keyring, i);
        if (verdict == VERDICT_OVER_LIMIT) {
            log_line("some old generations stay in use, as only %d retired ones can be kept; make "
                     "room with rekey --destroy-retired, and rekey again",
                     RETIRED_MAX);
            break;
        }
        if (rotation_result(verdict, problem) == EDIT_FAILED)
            return EDIT_FAILED;
        retirement->retired_count++;
    }
    return retirement->retired_count > 0 ? EDIT_CHANGED : EDIT_UNCHANGED;
}

bool vault_retire_generations(struct vault *vault, const uint32_t *in_use, size_t in_use_count,
                              size_t *retired_count, struct problem *problem)
{
    struct retirement retirement = {vault, in_use, in_use_count, 0};
    bool ok = vault_change(vault, retire, &retirement, problem);
    *retired_count = ok ? retirement.retired_count : 0;
    return ok;
}

static enum edit_result destroy_retired(struct keyring *keyring, void *count,
                                        struct problem *problem)
{
    (void)problem;
    *(size_t *)count = keyring->retired_count;
    if (keyring->retired_count == 0)
        return EDIT_UNCHANGED;
    keyring_destroy_retired(keyring);
    return EDIT_CHANGED;
}

bool vault_destroy_retired(struct vault *vault, size_t *destroyed_count, struct problem *problem)
{
    return vault_change(vault, destroy_retired, destroyed_count, problem);
}
