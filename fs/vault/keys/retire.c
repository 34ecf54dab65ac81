#include "fs/vault/keys/retire.h"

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
    for (size_t i = keyring->generation_count - 1; i-- > 0;) {
        if (can_go(retirement, &keyring->generations[i])) {
            if (rotation_result(keyring_retire(keyring, i), problem) == EDIT_FAILED)
                return EDIT_FAILED;
            retirement->retired_count++;
        }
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
