#include "fs/offline/import/metadata.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "fs/offline/scan/attributes.h"
#include "fs/store/backing_xattr.h"
#include "fs/util/cleanup.h"
#include "fs/vault/tree/xattr.h"

typedef int attribute_action(const struct metadata *metadata, const char *name, struct span value);

static int first_error(int first, int second)
{
    return first < 0 ? first : second;
}

/* Other namespaces describe the source's file system. SELinux labels a FUSE mount as a whole. */
static bool is_plain_attribute(const char *name)
{
    return xattr_is_sealed(name) && strcmp(name, "security.selinux") != 0;
}

static int list_source(struct place source, char *names, size_t capacity)
{
    int size = backing_list_xattrs(source, names, capacity);
    return size == -EOPNOTSUPP || size == -ENOSYS ? 0 : size;
}

/* Acts on every attribute of the source, and returns the first error. ACLs come last, since they
 * may take away the right to set the others. */
static int each_attribute(const struct metadata *metadata, attribute_action *act)
{
    static bool (*const passes[])(const char *) = {is_plain_attribute, xattr_is_acl};
    int length = list_source(metadata->source, NULL, 0);
    if (length <= 0)
        return length;
    AUTO_FREE char *names = malloc(XATTR_LIST_MAX + 1);
    AUTO_FREE char *value = malloc(XATTR_SIZE_MAX);
    length = names && value ? list_source(metadata->source, names, XATTR_LIST_MAX) : -ENOMEM;
    if (length < 0)
        return length;
    names[length] = '\0';
    int result = 0;
    for (size_t pass = 0; pass < ARRAY_LENGTH(passes); pass++) {
        for (const char *name = names; name < names + length; name += strlen(name) + 1) {
            if (!passes[pass](name))
                continue;
            int size = backing_get_xattr(metadata->source, name, value, XATTR_SIZE_MAX);
            result = first_error(
                result, size < 0 ? size : act(metadata, name, (struct span){value, (size_t)size}));
        }
    }
    return result;
}

static int store_attribute(const struct metadata *metadata, const char *name, struct span value)
{
    if (metadata->content && strcmp(name, CAPABILITY_NAME) == 0)
        return capability_set(metadata->vault, metadata->content, value.data, value.size, 0);
    return xattr_set(metadata->vault, metadata->stored, name, value.data, value.size, 0);
}

static int compare_values(struct span stored, struct span source)
{
    bool is_same = stored.size == source.size && memcmp(stored.data, source.data, source.size) == 0;
    return is_same ? 0 : -ENODATA;
}

static int check_capability(const struct metadata *metadata, struct span value)
{
    AUTO_OPENED_XATTR struct opened_xattr opened = {0};
    int result = sealed_xattr_find(metadata->vault, &opened, metadata->stored, CAPABILITY_NAME);
    if (result < 0)
        return result;
    struct salvage file;
    struct content_view view;
    struct span stored = {"", 0};
    result = metadata->content
                 ? content_view_take(&view, metadata->content)
                 : attributes_open_holder(&file, &view, metadata->vault, metadata->stored);
    if (result == 0)
        result = capability_check(&opened, &view, &stored);
    if (!metadata->content)
        salvage_close(&file);
    return result < 0 ? result : compare_values(stored, value);
}

static int check_value(const struct metadata *metadata, const char *name, struct span value)
{
    AUTO_FREE char *stored = malloc(XATTR_SIZE_MAX);
    if (!stored)
        return -ENOMEM;
    int size = xattr_get(metadata->vault, metadata->stored, name, stored, XATTR_SIZE_MAX);
    return size < 0 ? size : compare_values((struct span){stored, (size_t)size}, value);
}

static int check_attribute(const struct metadata *metadata, const char *name, struct span value)
{
    int result = strcmp(name, CAPABILITY_NAME) == 0 ? check_capability(metadata, value)
                                                    : check_value(metadata, name, value);
    /* It is there, but sealed to an older generation than that of our write key. */
    return result == -EACCES && !vault_can_read(metadata->vault) ? 0 : result;
}

int metadata_check_attributes(const struct metadata *metadata)
{
    return each_attribute(metadata, check_attribute);
}

static void drop_inherited_acls(const struct metadata *metadata)
{
    (void)xattr_remove(metadata->vault, metadata->stored, ACCESS_ACL_NAME);
    if (S_ISDIR(metadata->status->st_mode))
        (void)xattr_remove(metadata->vault, metadata->stored, DEFAULT_ACL_NAME);
}

bool has_default_acl(struct place stored)
{
    return backing_get_xattr(stored, DEFAULT_ACL_NAME, NULL, 0) > 0;
}

/* Takes the set-ID bits whose ids were not kept out of *mode. */
static int copy_owner(struct place stored, const struct stat *wanted, mode_t *mode)
{
    bool is_root = geteuid() == 0;
    uid_t owner = is_root ? wanted->st_uid : (uid_t)-1;
    int result = errno_result(
        stored.name ? fchownat(stored.fd, stored.name, owner, wanted->st_gid, AT_SYMLINK_NOFOLLOW)
                    : fchown(stored.fd, owner, wanted->st_gid));
    struct stat now;
    if (*mode & (S_ISUID | S_ISGID)) {
        bool is_known = backing_stat(stored, &now) == 0;
        if (!is_known || now.st_uid != wanted->st_uid)
            *mode &= ~(mode_t)S_ISUID;
        if (!is_known || now.st_gid != wanted->st_gid)
            *mode &= ~(mode_t)S_ISGID;
    }
    return is_root ? result : 0;
}

static int copy_times(struct place stored, const struct stat *wanted)
{
    const struct timespec times[] = {wanted->st_atim, wanted->st_mtim};
    return errno_result(stored.name ? utimensat(stored.fd, stored.name, times, AT_SYMLINK_NOFOLLOW)
                                    : futimens(stored.fd, times));
}

int metadata_copy(const struct metadata *metadata)
{
    const struct stat *wanted = metadata->status;
    mode_t mode = wanted->st_mode & ALLPERMS;
    if (metadata->may_have_inherited)
        drop_inherited_acls(metadata);
    int result = copy_owner(metadata->stored, wanted, &mode);
    result = first_error(result, each_attribute(metadata, store_attribute));
    result = first_error(result, copy_times(metadata->stored, wanted));
    if (!S_ISLNK(wanted->st_mode))
        result = first_error(result, backing_chmod(metadata->stored, mode));
    return result;
}

bool has_same_mode(const struct stat *stored, const struct stat *source)
{
    return ((stored->st_mode ^ source->st_mode) & (ACCESSPERMS | S_ISVTX)) == 0;
}

bool has_same_mtime(const struct stat *stored, const struct stat *source)
{
    /* In nanoseconds: most local disks, NTFS and SMB, some servers, exFAT, SFTP. */
    static const long ticks[] = {1, 100, 1000, 10000000, 1000000000};
    long exact = source->st_mtim.tv_nsec;
    for (size_t i = 0; i < ARRAY_LENGTH(ticks); i++) {
        if (stored->st_mtim.tv_nsec == exact - exact % ticks[i])
            return stored->st_mtim.tv_sec == source->st_mtim.tv_sec;
    }
    return false;
}
