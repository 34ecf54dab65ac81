#include "fs/offline/export_metadata.h"

#include <fcntl.h>
#include <unistd.h>

#include "fs/offline/rewrite/times.h"
#include "fs/offline/scan/access.h"
#include "fs/offline/scan/attributes.h"
#include "fs/store/backing_xattr.h"
#include "fs/util/cleanup.h"
#include "fs/vault/tree/xattr.h"

static void note(const struct metadata_export *export, enum finding_kind kind)
{
    report_node(export->reporter, export->node, (struct finding){.kind = kind});
}

static ssize_t read_exported(void *fd, void *buffer, size_t size, uint64_t offset)
{
    return backing_read(*(int *)fd, buffer, size, offset);
}

/* The exported bytes are checked, as the stored ones may have been changed since they were read. */
static int check_capability(const struct metadata_export *export, const struct opened_xattr *opened,
                            struct span *value)
{
    if (!export->file)
        return CAPABILITY_VOID;
    struct stat status;
    struct content_view view;
    AUTO_CLOSE int fd = backing_open_file(export->place, O_RDONLY, &status);
    int result = fd < 0 ? fd : content_view_take(&view, export->file->content);
    if (result < 0)
        return result;
    view.size = (uint64_t)status.st_size;
    view.read = read_exported;
    view.context = &fd;
    return capability_check(opened, &view, value);
}

static int export_attribute(void *context, const struct attribute *attribute)
{
    const struct metadata_export *export = context;
    struct span value = attribute->opened.value;
    int result = attribute->error == 0 && attribute->is_capability
                     ? check_capability(export, &attribute->opened, &value)
                     : 0;
    if (attribute->error < 0 || result == CAPABILITY_VOID) {
        report_node(export->reporter, export->node, finding_of_attribute(attribute));
        return 0;
    }
    const char *name = attribute->opened.name;
    if (result == 0)
        result = backing_set_xattr(export->place, name, value.data, value.size, 0);
    if (result == -EPERM && geteuid() != 0 && !xattr_is_users(name))
        note(export, NOTE_NEEDS_ROOT);
    else
        report_error(export->reporter, export->node, FAILURE_METADATA, result);
    return 0;
}

static int export_acl(void *context, const char *name, struct span value)
{
    const struct metadata_export *export = context;
    if (xattr_is_acl(name))
        report_error(export->reporter, export->node, FAILURE_METADATA,
                     backing_set_xattr(export->place, name, value.data, value.size, 0));
    return 0;
}

/* An ACL sets the mode, which may forbid the other attributes. */
static void export_xattrs(const struct metadata_export *export)
{
    struct place stored = export->node->place;
    int result = attributes_each(export->vault, stored, export_attribute, (void *)export);
    if (result == 0 && export->node->depth > 0)
        result = access_each_xattr(export->vault, stored, export_acl, (void *)export);
    report_error(export->reporter, export->node, DAMAGE_UNREADABLE, result);
}

/* Only root can give a file away, so a failed chown() is an error only for root. A set-ID bit is
 * dropped unless its user or group could be set. */
static int set_owner(struct place place, const struct stat *wanted)
{
    bool is_root = geteuid() == 0;
    int result = backing_chown(place, is_root ? wanted->st_uid : (uid_t)-1, wanted->st_gid);
    return is_root ? result : 0;
}

/* A set-ID bit is kept only if its owner or group was. */
static mode_t mode_for(const struct metadata_export *export, const struct stat *now)
{
    const struct stat *wanted = &export->node->status;
    if (export->node->depth == 0)
        return now->st_mode & ALLPERMS & (wanted->st_mode | ~(mode_t)ACCESSPERMS);
    bool drops_all = export->options->is_unprivileged && !S_ISDIR(wanted->st_mode);
    mode_t dropped = (drops_all || now->st_uid != wanted->st_uid ? S_ISUID : 0) |
                     (drops_all || now->st_gid != wanted->st_gid ? S_ISGID : 0);
    return wanted->st_mode & ALLPERMS & ~dropped;
}

static int set_mode(const struct metadata_export *export)
{
    struct stat now;
    int result = backing_stat(export->place, &now);
    if (result < 0 || S_ISLNK(now.st_mode))
        return result;
    return backing_chmod(export->place, mode_for(export, &now));
}

/* A change of owner clears a capability and set-ID bits, so it comes first. */
void export_metadata(const struct metadata_export *export)
{
    const struct walked *node = export->node;
    int owned = node->depth > 0 ? set_owner(export->place, &node->status) : 0;
    export_xattrs(export);
    int result = set_mode(export);
    int timed = times_set_rewritten(export->place, &node->status, TIMES_KEEP);
    if (result == 0)
        result = owned < 0 ? owned : timed;
    /* The export's top folder may belong to someone else, as the root of a disk does, so a failure
     * there is not reported. */
    if (node->depth > 0)
        report_error(export->reporter, node, FAILURE_METADATA, result);
}
