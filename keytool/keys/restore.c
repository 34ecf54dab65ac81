#include "keytool/keys/restore.h"

#include <inttypes.h>

#include "fs/util/log.h"

struct restoration {
    uint32_t number;
    size_t count;
};

static enum edit_result restore(struct keyring *keyring, void *context, struct problem *problem)
{
    struct restoration *restoration = context;
    for (size_t i = keyring->retired_count; i-- > 0;) {
        if (restoration->number != 0 && keyring->retired[i].number != restoration->number)
            continue;
        if (keyring_restore(keyring, i) != VERDICT_OK) {
            fail(
                problem, STATUS_FAILED,
                "a vault can use only %d generations at once, and %d with one number; name the one "
                "that a file needs with --generation, which pcafs-keytool info shows",
                GENERATION_MAX, SAME_NUMBER_MAX);
            return EDIT_FAILED;
        }
        restoration->count++;
    }
    if (restoration->count > 0) {
        note_returned_generations(keyring);
        return EDIT_CHANGED;
    }
    if (restoration->number == 0)
        return EDIT_UNCHANGED;
    fail(problem, STATUS_NOT_FOUND,
         "there is no retired generation %" PRIu32 "; pcafs-keytool list shows them",
         restoration->number);
    return EDIT_FAILED;
}

bool restore_retired(const struct keyholder *holder, uint32_t number, struct problem *problem)
{
    struct restoration restoration = {.number = number};
    if (!keyholder_change(holder, restore, &restoration, problem))
        return false;
    if (restoration.count == 0) {
        log_line("%s has no retired generations; for a file that does not open, merge a backup or "
                 "a conflict copy of " VAULT_FILE_NAME,
                 holder->folder);
        return true;
    }
    log_line("brought back %zu retired generation%s", restoration.count,
             restoration.count == 1 ? "" : "s");
    log_line("those who had the old keys can plant files again until you run: "
             "pcafs-keytool rekey %s",
             holder->folder);
    return true;
}
