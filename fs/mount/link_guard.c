#include "fs/mount/link_guard.h"

#include <string.h>

#include "fs/mount/locate.h"
#include "fs/mount/reply.h"
#include "fs/offline/scan/resolve.h"
#include "fs/util/cleanup.h"
#include "fs/vault/keys/refusal.h"

/* What a write key shows for a link of an older generation. It leads nowhere. With an error in its
 * place, rsync --delete would fail on such a link for ever, and never remove it. */
#define UNREADABLE_TARGET "/dev/null/sealed-under-an-older-key"

static size_t count_slashes(const char *text)
{
    size_t count = 0;
    for (; *text; text++)
        count += *text == '/';
    return count;
}

/* A name on the way may be a link of a member's that leads out, so the way is walked too. */
static bool leads_out_from(struct vault *vault, char *link_path, const char *target)
{
    *strrchr(link_path, '/') = '\0';
    return link_text_leads_out(target, count_slashes(link_path)) ||
           resolve_may_leave_vault(vault, link_path, target);
}

static bool may_lead_out(struct mount *mount, struct node *node, const char *target, nlink_t links)
{
    if (!strchr(target, '/') && strcmp(target, "..") != 0)
        return false;
    /* With several names, it is not known from which directory the link is followed. */
    if (links != 1)
        return true;
    AUTO_FREE char *path = plain_path_of(mount, node);
    char *inside = path ? path + strlen(mount->mount_point) : NULL;
    return !inside || inside[0] != '/' || leads_out_from(mount->vault, inside, target);
}

bool link_guard_is_on(const struct mount *mount)
{
    return mount->follows_links && (!mount->is_read_only || vault_is_suspect(mount->vault));
}

int link_guard_read(struct mount *mount, struct node *node, struct link *link)
{
    /* A removal counts from the moment that its vault file is here. */
    if (mount->follows_links && !mount->is_read_only)
        (void)vault_refresh(mount->vault);
    struct location location;
    int result = locate_named_or_held(mount, &location, node);
    if (result < 0)
        return result;
    result = link_read(mount->vault, location.place, link);
    nlink_t links = location.status.st_nlink;
    location_release(mount, &location);
    if (result == -EACCES && !vault_can_read(mount->vault)) {
        *link = (struct link){.target = UNREADABLE_TARGET, .maker = LINK_UNMARKED};
        return 0;
    }
    if (result == -ENOKEY) {
        log_about(mount, node, "its key is retired or has not arrived; see pcafs-keytool fsck");
        return -EIO;
    }
    if (result < 0 || !link_guard_is_on(mount) || link_is_trusted(mount->vault, link) ||
        !may_lead_out(mount, node, link->target, links))
        return result;
    bool is_unmarked = link->maker == LINK_UNMARKED;
    log_about(mount, node,
              "refused a link that may lead out of the mount, as %s can have made it; see where it "
              "leads with pcafs-keytool ls -l or -o ro, and then make it again or run "
              "pcafs-keytool rekey%s",
              is_unmarked ? "a write key or a former member" : "a former member",
              is_unmarked ? " --trust-links" : "");
    return -EACCES;
}
