#include "fs/vault/tree/link.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "fs/vault/keys/refusal.h"

struct link_opening {
    const struct vault *vault;
    const char *stored;
    struct link *link;
};

static enum link_maker maker_of(const struct link_opening *opening, const struct sealing_key *key)
{
    if (!key->generation)
        return LINK_BY_ANYONE;
    if (!vault_can_read(opening->vault) ||
        !link_has_mark(key->nonce, key->generation, opening->link->target))
        return LINK_UNMARKED;
    return key->generation->exposed ? LINK_BY_MEMBER_OR_REMOVED : LINK_BY_MEMBER;
}

static bool open_target(void *context, struct sealing_key *key)
{
    const struct link_opening *opening = context;
    if (!link_open(key->siv, opening->link->target, opening->stored))
        return false;
    opening->link->generation = key->generation ? key->generation->number : UNDER_NAME_SECRET;
    opening->link->maker = maker_of(opening, key);
    return true;
}

int link_read(struct vault *vault, struct place place, struct link *link)
{
    char stored[LINK_STORED_MAX + 2];
    ssize_t length = readlinkat(place.fd, place.name ? place.name : "", stored, sizeof stored - 1);
    if (length < 0)
        return -errno;
    stored[length] = '\0';
    /* 24 characters are the fewest that spell whole bytes and all of the nonce. */
    uint8_t start[BASE64_DECODED_SIZE(24)];
    if (link_plain_size((size_t)length) == 0 || !base64_decode(start, stored, 24))
        return -EBADMSG;
    return sealing_open(vault, SEALED_LINK, start, open_target,
                        &(struct link_opening){vault, stored, link});
}

struct link_sealing {
    char *stored;
    const char *target;
    bool is_marked;
};

static bool seal_target(void *context, struct sealing_key *key)
{
    const struct link_sealing *sealing = context;
    if (key->generation && sealing->is_marked &&
        !link_set_mark(key->nonce, key->generation, sealing->target))
        return false;
    return link_seal(key->siv, sealing->stored, sealing->target, key->nonce);
}

int link_store(struct vault *vault, char stored[LINK_STORED_MAX + 1], const char *target,
               bool is_marked)
{
    if (strlen(target) > LINK_PLAIN_MAX)
        return -ENAMETOOLONG;
    struct link_sealing sealing = {.target = target,
                                   .is_marked = is_marked && vault_can_read(vault)};
    sealing.stored = stored;
    return sealing_seal(vault, SEALED_LINK, seal_target, &sealing);
}

bool link_is_trusted(const struct vault *vault, const struct link *link)
{
    /* A write key can check no mark, and all that it opens is of its own generation. */
    if (!vault_can_read(vault))
        return true;
    if (vault_format(vault) < 2)
        return !vault_is_suspect(vault);
    struct timespec removal;
    /* An upgrade leaves the vault's links working, until a member is removed. */
    if (link->maker == LINK_BY_ANYONE)
        return vault_is_writable(vault) && !vault_removal_time(vault, &removal);
    return link->maker == LINK_BY_MEMBER;
}

bool link_text_leads_out(const char *target, size_t depth)
{
    if (target[0] == '/')
        return true;
    for (const char *part = target; *part; part += strspn(part, "/")) {
        size_t length = strcspn(part, "/");
        bool goes_up = length == 2 && part[0] == '.' && part[1] == '.';
        if (goes_up && depth == 0)
            return true;
        if (goes_up)
            depth--;
        else if (length != 1 || part[0] != '.')
            depth = 0;
        part += length;
    }
    return false;
}
