#include <string.h>

#include "fs/cli/options.h"
#include "fs/offline/scan/resolve.h"
#include "fs/util/cleanup.h"
#include "keytool/common/commands.h"
#include "keytool/common/keyholder.h"
#include "keytool/tree/findings.h"

static const char *after_folder(const char *path, const char *folder)
{
    size_t length = strlen(folder);
    while (length > 0 && folder[length - 1] == '/')
        length--;
    bool is_within = strncmp(path, folder, length) == 0 && (!path[length] || path[length] == '/');
    return is_within ? path + length : NULL;
}

/* A stored path may start with the vault's folder, as find and sync clients print it. */
static const char *within_vault(const char *path, const char *folder, const struct vault *vault)
{
    const char *rest = after_folder(path, vault_path(vault));
    rest = rest ? rest : after_folder(path, folder);
    return rest ? rest : path;
}

static bool print_path(struct vault *vault, const char *path, bool reverse, struct problem *problem)
{
    AUTO_RESOLVED struct resolved resolved = RESOLVED_NOTHING;
    if (reverse ? !resolve_stored_path(&resolved, vault, path, problem)
                : !resolve_path(&resolved, vault, path, false, problem))
        return false;
    const char *answer = reverse ? resolved.path : resolved.stored_path;
    print_name(*answer ? answer : ".");
    (void)putchar('\n');
    return true;
}

bool command_path(int argc, char **argv, struct problem *problem)
{
    struct keyholder holder = {0};
    const char *path = NULL;
    bool reverse = false;
    const struct option_spec options[] = {
        {.name = "reverse",
         .flag = &reverse,
         .help = "take a stored path, and print the plain one"},
        WRITE_KEY_OPTION(&holder.credential),
        KEYHOLDER_OPTIONS(&holder),
        {.shown = "PATH", .value = &path, .required = true},
        {0},
    };
    const struct usage usage = {"pcafs-keytool path",
                                "Prints where a path is stored, from the vault's folder.", options};
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    struct vault *vault = keyholder_unlock(&holder, 0, problem);
    bool ok = vault && print_path(vault, reverse ? within_vault(path, holder.folder, vault) : path,
                                  reverse, problem);
    vault_close(vault);
    return ok;
}
