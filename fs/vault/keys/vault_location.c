#include "fs/vault/keys/vault_location.h"

#include <stdio.h>
#include <string.h>

#include "crypto/base/shake.h"
#include "fs/util/cleanup.h"

static bool add_path(struct vault_location *location, const char *path)
{
    uint8_t *hash = location->path_hashes[location->count];
    if (!DERIVE(hash, RECORD_KEY_SIZE, "pcafs 1 state path", {path, strlen(path)}))
        return false;
    for (size_t i = 0; i < location->count; i++)
        if (memcmp(location->path_hashes[i], hash, RECORD_KEY_SIZE) == 0)
            return true;
    location->count++;
    return true;
}

/* Frees the folder. The root is "/" or "". */
static char *append(char *folder, const char *name)
{
    char *path = NULL;
    if (folder && asprintf(&path, "%s/%s", strcmp(folder, "/") == 0 ? "" : folder, name) < 0)
        path = NULL;
    free(folder);
    return path;
}

/* Frees the path. */
static char *resolve(char *path)
{
    char *real = path ? realpath(path[0] ? path : "/", NULL) : NULL;
    free(path);
    return real;
}

/* Absolute, without "." or spare slashes. Links stay, but for those that a ".." comes after. */
static char *plain_path(const char *given)
{
    AUTO_FREE char *names = strdup(given);
    char *path = given[0] == '/' ? strdup("/") : get_current_dir_name();
    char *rest = names;
    for (const char *name; (name = strsep(&rest, "/"));) {
        if (name[0] && strcmp(name, ".") != 0)
            path = append(path, name);
        if (strcmp(name, "..") == 0)
            path = resolve(path);
    }
    return path;
}

/* These name another folder for each process. */
static bool is_transient(const char *path)
{
    return strncmp(path, "/proc/", strlen("/proc/")) == 0 ||
           strncmp(path, "/dev/fd/", strlen("/dev/fd/")) == 0;
}

bool vault_location_make(struct vault_location *location, const char *given, const char *real)
{
    *location = (struct vault_location){0};
    if (!add_path(location, real))
        return false;
    /* There is none if the working directory has been deleted. */
    AUTO_FREE char *plain = plain_path(given);
    const char *slash = plain ? strrchr(plain, '/') : NULL;
    if (!slash || is_transient(plain))
        return true;
    AUTO_FREE char *in_real_parent =
        append(resolve(strndup(plain, (size_t)(slash - plain))), slash + 1);
    return add_path(location, plain) && (!in_real_parent || add_path(location, in_real_parent));
}
