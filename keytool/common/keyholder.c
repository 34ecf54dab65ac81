#include "keytool/common/keyholder.h"

#include <inttypes.h>

#include "fs/util/log.h"

struct vault *keyholder_unlock(const struct keyholder *holder, unsigned flags,
                               struct problem *problem)
{
    return credential_unlock(holder->folder, &holder->credential,
                             flags | (holder->accept_vault ? VAULT_ACCEPT : 0), problem);
}

bool keyholder_change(const struct keyholder *holder, keyring_edit *edit, void *context,
                      struct problem *problem)
{
    struct vault *vault = keyholder_unlock(holder, VAULT_MUST_WRITE, problem);
    bool ok = vault && vault_change(vault, edit, context, problem);
    vault_close(vault);
    return ok;
}

struct member *member_labelled(struct keyring *keyring, const char *label, struct problem *problem)
{
    struct member *member = keyring_find_label(keyring, label);
    if (!member)
        fail(problem, STATUS_NOT_FOUND, "there is no member \"%s\"; pcafs-keytool list shows them",
             label);
    return member;
}

void tell_of_rotation(const char *folder, uint32_t number)
{
    log_line("new files now go to generation %" PRIu32 "; back up %s/" VAULT_FILE_NAME " again",
             number, folder);
    log_line("write keys must be reissued: pcafs-keytool write-key %s -o FILE", folder);
    log_line("older files stay open to the old keys until you run: pcafs-keytool rekey %s", folder);
}

void suggest_upgrade(const char *folder, unsigned format, const char *risk)
{
    if (format == 1)
        log_line("in this format 1 vault, %s; to close that, run: pcafs-keytool upgrade %s", risk,
                 folder);
}
