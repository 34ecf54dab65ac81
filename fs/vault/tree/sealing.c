#include "fs/vault/tree/sealing.h"

#include <errno.h>
#include <string.h>

#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "fs/vault/keys/refusal.h"

struct request {
    enum sealed_kind kind;
    sealing_callback *callback;
    void *context;
    uint8_t nonce[NAME_NONCE_SIZE];
};

static bool call_with(const struct request *request, const struct siv *siv,
                      const struct generation *generation)
{
    struct sealing_key key = {.siv = siv, .generation = generation};
    memcpy(key.nonce, request->nonce, sizeof key.nonce);
    return request->callback(request->context, &key);
}

static bool call_with_name_key(const struct vault *vault, const struct request *request)
{
    const struct name_cipher *names = vault_names(vault);
    return call_with(
        request, request->kind == SEALED_LINK ? name_link_key(names) : name_xattr_key(names), NULL);
}

/* The key is not kept, so none outlives its generation's retirement. */
static int call_with_generation(const struct request *request, const struct generation *generation)
{
    struct siv *siv = generation_key_new(generation, request->kind);
    if (!siv)
        return -ENOMEM;
    bool ok = call_with(request, siv, generation);
    siv_free(siv);
    return ok ? 0 : -EBADMSG;
}

static bool uses_generations(const struct vault *vault, enum sealed_kind kind)
{
    return kind == SEALED_CAPABILITY || vault_format(vault) >= 2;
}

int sealing_seal(struct vault *vault, enum sealed_kind kind, sealing_callback *seal, void *context)
{
    struct request request = {.kind = kind, .callback = seal, .context = context};
    if (kind == SEALED_CAPABILITY && !vault_can_read(vault))
        return -EPERM;
    int result = vault_refresh(vault);
    if (result < 0)
        return result;
    if (!random_bytes(request.nonce, sizeof request.nonce))
        return -EIO;
    if (!uses_generations(vault, kind))
        return call_with_name_key(vault, &request) ? 0 : -ENOMEM;
    struct generation newest;
    vault_copy_newest(vault, &newest);
    nonce_set_generation(request.nonce, newest.number);
    result = call_with_generation(&request, &newest);
    secret_wipe(&newest, sizeof newest);
    return result < 0 ? -ENOMEM : 0;
}

/* A format 1 generation seals capabilities only: its write keys must make nothing in format 2. */
static int open_under_generations(const struct vault *vault, const struct request *request)
{
    struct generation found[SAME_NUMBER_MAX];
    size_t count = vault_copy_generations(vault, nonce_generation(request->nonce), found);
    int result = count == 0 ? -ENOKEY : -EBADMSG;
    for (size_t i = 0; i < count && result == -EBADMSG; i++)
        if (request->kind == SEALED_CAPABILITY || found[i].format >= 2)
            result = call_with_generation(request, &found[i]);
    secret_wipe(found, count * sizeof *found);
    return result;
}

static bool names_a_generation(const struct vault *vault, const struct request *request)
{
    uint32_t number = nonce_generation(request->nonce);
    return uses_generations(vault, request->kind) && number >= 1 && number <= LINEAGE_MAX;
}

static int open_now(const struct vault *vault, const struct request *request)
{
    int result = -EBADMSG;
    /* A random nonce of format 1 seldom looks like a generation's, so both may have to be tried. */
    if (names_a_generation(vault, request))
        result = open_under_generations(vault, request);
    if (result == 0 || result == -ENOMEM || request->kind == SEALED_CAPABILITY ||
        !call_with_name_key(vault, request))
        return result;
    return vault_has_format_1(vault) ? 0 : -ENOKEY;
}

int sealing_open(struct vault *vault, enum sealed_kind kind, const uint8_t nonce[NAME_NONCE_SIZE],
                 sealing_callback *open, void *context)
{
    struct request request = {.kind = kind, .callback = open, .context = context};
    if (kind == SEALED_CAPABILITY && !vault_can_read(vault))
        return -EACCES;
    memcpy(request.nonce, nonce, sizeof request.nonce);
    int result = open_now(vault, &request);
    /* A bad MAC is a reason to refresh too: a merge can bring a new generation under a number that
     * we already know. */
    if (result == -ENOKEY || result == -EBADMSG) {
        (void)vault_refresh(vault);
        result = open_now(vault, &request);
    }
    /* Two machines that rotate while apart give one number to two generations. What the other has
     * sealed must not be repaired as damage. */
    char copy[NAME_MAX + 1];
    if (result == -EBADMSG && names_a_generation(vault, &request) &&
        vault_find_conflict_copy(vault, copy))
        result = -ENOKEY;
    return result == -ENOKEY && !vault_can_read(vault) ? -EACCES : result;
}

bool sealing_is_old(const struct vault *vault, uint32_t generation)
{
    return generation == UNDER_NAME_SECRET ? vault_format(vault) >= 2
                                           : generation < vault_newest_generation(vault);
}
