#include "fs/offline/export.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "fs/offline/export_metadata.h"
#include "fs/offline/scan/access.h"
#include "fs/store/backing_xattr.h"
#include "fs/store/move.h"
#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"
#include "fs/util/unique_name.h"
#include "fs/vault/tree/xattr.h"

/* A result that is no error: the entry is skipped, and the reason has been reported. */
#define LEFT_OUT 1

struct output_level {
    struct output_level *up;
    struct stat parent;
};

struct exporter {
    struct vault *vault;
    const struct export_options *options;
    struct reporter *reporter;
    struct tally *tally;
    /* The directory being filled. Those above it are closed, and private until they are left. */
    int fd;
    struct output_level *level;
    /* A temporary folder in which entries are made before they are moved into place. A file with
     * hard links keeps a name there until the end, for its other links to be made from. */
    char *stage_name;
    int stage_fd;
    int file_fd;
    uint8_t buffer[PIECE_SIZE];
};

static int write_piece(void *context, const struct piece *piece, const uint8_t *bytes)
{
    struct exporter *exporter = context;
    if (piece->kind != PIECE_DATA || piece->size == 0)
        return piece->at_end ? errno_result(ftruncate(exporter->file_fd,
                                                      (off_t)(piece->offset + piece->size)))
                             : 0;
    exporter->tally->bytes += piece->size;
    report_progress(exporter->reporter, exporter->tally, 0);
    return backing_write(exporter->file_fd, bytes, piece->size, piece->offset, NULL);
}

static int leave_out(const struct exporter *exporter, const struct walked *node, int error)
{
    report_node(exporter->reporter, node, finding_of_error(error));
    return LEFT_OUT;
}

static int write_content(struct exporter *exporter, const struct walked *node, struct salvage *file)
{
    int read_error = salvage_unlock(file);
    if (read_error < 0)
        return leave_out(exporter, node, read_error);
    if (file->header_was_mended && !exporter->options->salvage)
        return leave_out(exporter, node, CONTENT_BAD_HEADER);
    if (file->header_was_mended)
        report_node(exporter->reporter, node, (struct finding){.kind = DAMAGE_HEADER});
    AUTO_LOSSES struct losses losses = {0};
    struct piece_sink sink = {write_piece, exporter, exporter->buffer, exporter->options->salvage};
    int result = salvage_pour(file, &sink, &losses, &read_error);
    report_losses(exporter->reporter, node, &losses);
    if (read_error < 0)
        return leave_out(exporter, node, read_error);
    return result == 0 && losses.count > 0 && !exporter->options->salvage ? LEFT_OUT : result;
}

static int stage_file(struct exporter *exporter, const struct walked *node, struct salvage *file,
                      struct place staged)
{
    AUTO_CLOSE int fd =
        openat(staged.fd, staged.name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return -errno;
    exporter->file_fd = fd;
    int result = write_content(exporter, node, file);
    if (result != 0)
        return result;
    result = errno_result(close(take_descriptor(&fd)));
    exporter->tally->files += result == 0;
    return result;
}

static int stage_link(const struct exporter *exporter, const struct walked *node,
                      struct place staged)
{
    struct link link;
    if (!walk_read_link(exporter->reporter, exporter->vault, node, &link))
        return LEFT_OUT;
    report_untrusted_link(exporter->reporter, exporter->vault, node, &link);
    return errno_result(symlinkat(link.target, staged.fd, staged.name));
}

static int stage_special(const struct exporter *exporter, const struct walked *node,
                         struct place staged)
{
    mode_t type = node->status.st_mode & S_IFMT;
    bool is_device = type == S_IFCHR || type == S_IFBLK;
    if (is_device && exporter->options->is_unprivileged) {
        report_node(exporter->reporter, node, (struct finding){.kind = NOTE_DEVICE_LEFT_OUT});
        return LEFT_OUT;
    }
    return errno_result(mknodat(staged.fd, staged.name, type, node->status.st_rdev));
}

static void finish(const struct exporter *exporter, const struct walked *node, struct place place,
                   const struct salvage *file)
{
    /* A crash log may know of later writes than the stored file does. */
    struct walked current = *node;
    if (file && S_ISREG(node->status.st_mode))
        current.status.st_mtim = file->status.st_mtim;
    export_metadata(&(struct metadata_export){exporter->vault, exporter->options,
                                              exporter->reporter, &current, place, file});
}

/* Nothing authenticates modes and types, so each name that grants a privilege is told. */
static void note_privileges(const struct exporter *exporter, const struct walked *node,
                            const char *name)
{
    mode_t stored = node->status.st_mode;
    struct stat made;
    if (S_ISCHR(stored) || S_ISBLK(stored))
        report_node(exporter->reporter, node, (struct finding){.kind = NOTE_DEVICE});
    if (!S_ISREG(stored) || !(stored & (S_ISUID | S_ISGID)))
        return;
    bool has_bits = backing_stat((struct place){exporter->fd, name}, &made) < 0 ||
                    (made.st_mode & (S_ISUID | S_ISGID));
    report_node(exporter->reporter, node,
                (struct finding){.kind = has_bits ? NOTE_SET_ID : NOTE_SET_ID_DROPPED});
}

static int stage(struct exporter *exporter, const struct walked *node, struct salvage *file,
                 struct place staged)
{
    mode_t type = node->status.st_mode & S_IFMT;
    int result;
    if (type == S_IFREG)
        result = stage_file(exporter, node, file, staged);
    else if (type == S_IFLNK)
        result = stage_link(exporter, node, staged);
    else
        result = stage_special(exporter, node, staged);
    if (result == 0)
        finish(exporter, node, staged, type == S_IFREG ? file : NULL);
    return result;
}

/* If the target file system has no hard links, each link becomes a copy. */
static int export_entry(struct exporter *exporter, const struct walked *node, const char *name)
{
    AUTO_SALVAGE struct salvage file = SALVAGE_CLOSED;
    int result =
        S_ISREG(node->status.st_mode) ? salvage_open(&file, exporter->vault, node->place) : 0;
    if (result < 0)
        return leave_out(exporter, node, result);
    char text[64];
    (void)snprintf(text, sizeof text, "%" PRIx64 ".%" PRIx64 ".%" PRIx64,
                   (uint64_t)node->status.st_dev, (uint64_t)node->status.st_ino, file.fingerprint);
    struct place staged = {exporter->stage_fd, text};
    struct stat status;
    bool has_links = node->status.st_nlink > 1;
    if (!has_links || backing_stat(staged, &status) < 0)
        result = stage(exporter, node, &file, staged);
    if (result == 0 && has_links && linkat(staged.fd, staged.name, exporter->fd, name, 0) == 0)
        return 0;
    if (result == 0)
        result = rename_to_new(staged, (struct place){exporter->fd, name});
    if (result != 0)
        (void)unlinkat(staged.fd, staged.name, 0);
    return result;
}

static int make_private_directory(int parent_fd, const char *name)
{
    if (mkdirat(parent_fd, name, 0700) < 0)
        return -errno;
    /* What is exported has the vault's ACLs, and inherits none from the folder. */
    (void)backing_remove_xattr((struct place){parent_fd, name}, DEFAULT_ACL_NAME);
    (void)backing_remove_xattr((struct place){parent_fd, name}, ACCESS_ACL_NAME);
    return errno_result(openat(parent_fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
}

static int enter_directory(struct exporter *exporter, const char *name)
{
    AUTO_FREE struct output_level *level = malloc(sizeof *level);
    if (!level)
        return -ENOMEM;
    int fd = fstat(exporter->fd, &level->parent) < 0 ? -errno
                                                     : make_private_directory(exporter->fd, name);
    if (fd < 0)
        return fd;
    close(exporter->fd);
    exporter->fd = fd;
    level->up = exporter->level;
    exporter->level = level;
    level = NULL;
    return 0;
}

static int visit(void *context, const struct walked *node)
{
    struct exporter *exporter = context;
    if (node->depth == 0)
        return WALK_ENTER;
    if (strcmp(node->item->name, exporter->stage_name) == 0)
        return -ELOOP;
    if (node->item->kind == ITEM_LOOKALIKE)
        report_oddity(exporter->reporter, node);
    if (!item_is_users(node->item))
        return WALK_SKIP;
    report_bad_names(exporter->reporter, node);
    if (node->item->kind == ITEM_MENDED && !exporter->options->salvage)
        return WALK_SKIP;
    char recovered[NAME_PLAIN_MAX + 1];
    bool has_bad_name = item_has_bad_name(node->item);
    const char *name = has_bad_name ? recovered : node->item->name;
    int result = has_bad_name ? item_recovered_name(recovered, node->parent, node->item) : 0;
    if (result == 0)
        result = node->dir ? enter_directory(exporter, name) : export_entry(exporter, node, name);
    if (result == 0)
        note_privileges(exporter, node, name);
    report_error(exporter->reporter, node, FAILURE_WRITE, result);
    return result == 0 ? WALK_ENTER : WALK_SKIP;
}

static bool delete_staged(const char *name, void *stage_fd)
{
    (void)unlinkat(*(int *)stage_fd, name, 0);
    return true;
}

static void remove_stage(struct exporter *exporter, int out_fd)
{
    if (exporter->stage_fd < 0)
        return;
    (void)scan_folder(exporter->stage_fd, delete_staged, &exporter->stage_fd);
    close(take_descriptor(&exporter->stage_fd));
    (void)unlinkat(out_fd, exporter->stage_name, AT_REMOVEDIR);
}

static void drop_level(struct exporter *exporter)
{
    struct output_level *level = exporter->level;
    exporter->level = level->up;
    free(level);
}

static int leave(void *context, const struct walked *node)
{
    struct exporter *exporter = context;
    AUTO_CLOSE int fd = take_descriptor(&exporter->fd);
    if (exporter->level) {
        exporter->fd = access_open_parent(fd, O_RDONLY, &exporter->level->parent);
        if (exporter->fd < 0)
            return exporter->fd;
        drop_level(exporter);
    } else {
        remove_stage(exporter, fd);
    }
    exporter->tally->directories++;
    finish(exporter, node, (struct place){fd, NULL}, NULL);
    return 0;
}

static int run(struct exporter *exporter, int out_fd)
{
    exporter->fd = fcntl(out_fd, F_DUPFD_CLOEXEC, 0);
    if (exporter->fd < 0)
        return -errno;
    exporter->stage_fd = make_private_directory(out_fd, exporter->stage_name);
    struct walker walker = {visit, leave, exporter, exporter->reporter,
                            .mends = exporter->options->salvage};
    int result = exporter->stage_fd < 0 ? exporter->stage_fd : walk_vault(&walker, exporter->vault);
    remove_stage(exporter, out_fd);
    while (exporter->level)
        drop_level(exporter);
    cleanup_descriptor(&exporter->fd);
    return result;
}

int vault_export(struct vault *vault, int out_fd, const struct export_options *options,
                 struct reporter *reporter, struct tally *tally)
{
    AUTO_FREE struct exporter *exporter = calloc(1, sizeof *exporter);
    AUTO_FREE char *stage_name = unique_name(".pcafs-export-");
    if (!exporter || !stage_name)
        return -ENOMEM;
    exporter->vault = vault;
    exporter->options = options;
    exporter->reporter = reporter;
    exporter->tally = tally;
    exporter->stage_name = stage_name;
    int result = run(exporter, out_fd);
    secret_wipe(exporter->buffer, sizeof exporter->buffer);
    return result;
}
