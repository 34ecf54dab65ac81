#include <inttypes.h>
#include <string.h>
#include <time.h>

#include "fs/cli/options.h"
#include "fs/offline/scan/resolve.h"
#include "fs/offline/scan/walk.h"
#include "fs/vault/content/recovery.h"
#include "fs/vault/tree/entry.h"
#include "keytool/common/commands.h"
#include "keytool/common/facts.h"
#include "keytool/common/keyholder.h"
#include "keytool/tree/findings.h"

struct ls {
    struct keyholder holder;
    const char *path;
    bool is_long;
    bool is_recursive;
    bool as_json;

    struct vault *vault;
    struct facts facts;
    struct findings findings;
    /* How much of a path the lines leave out. */
    size_t prefix_length;
};

struct file_type {
    mode_t bits;
    char letter;
    const char *key;
};

static const struct file_type *type_of(mode_t mode)
{
    static const struct file_type types[] = {
        {S_IFREG, '-', "file"},
        {S_IFDIR, 'd', "directory"},
        {S_IFLNK, 'l', "symlink"},
        {S_IFIFO, 'p', "fifo"},
        {S_IFCHR, 'c', "character_device"},
        {S_IFSOCK, 's', "socket"},
        {S_IFBLK, 'b', "block_device"},
        {0, '?', "unknown"},
    };
    const struct file_type *type = types;
    while (type->bits && type->bits != (mode & S_IFMT))
        type++;
    return type;
}

static void print_mode(mode_t mode)
{
    (void)putchar(type_of(mode)->letter);
    for (unsigned group = 0; group < 3; group++) {
        mode_t bits = mode >> (6 - 3 * group);
        bool is_special = mode & (mode_t)S_ISUID >> group;
        const char *executable = !is_special ? "-x" : group == 2 ? "Tt" : "Ss";
        (void)printf("%c%c%c", bits & 4 ? 'r' : '-', bits & 2 ? 'w' : '-', executable[bits & 1]);
    }
}

static void print_details(const struct stat *status)
{
    struct tm parts;
    char date[64] = "?";
    if (localtime_r(&status->st_mtim.tv_sec, &parts))
        (void)strftime(date, sizeof date, "%Y-%m-%d %H:%M", &parts);
    print_mode(status->st_mode);
    (void)printf(" %3ju %5u %5u %12jd %s ", (uintmax_t)status->st_nlink, status->st_uid,
                 status->st_gid, (intmax_t)status->st_size, date);
}

static void print_line(const struct ls *ls, const struct walked *node, const struct stat *status,
                       const char *target)
{
    if (ls->is_long)
        print_details(status);
    print_name(node->path + ls->prefix_length);
    if (target) {
        (void)fputs(" -> ", stdout);
        print_name(target);
    }
    (void)putchar('\n');
}

static void json_time(struct json *json, const char *key, struct timespec time)
{
    struct tm parts;
    char text[64];
    size_t length = gmtime_r(&time.tv_sec, &parts) ? strftime(text, 40, "%FT%T", &parts) : 0;
    (void)snprintf(text + length, sizeof text - length, ".%09ldZ", time.tv_nsec);
    json_string(json, key, length > 0 ? text : NULL);
}

static void print_json(struct json *json, const struct walked *node, const struct stat *status,
                       const char *target)
{
    const char *slash = strrchr(node->path, '/');
    char mode[8];
    (void)snprintf(mode, sizeof mode, "%04o", status->st_mode & ALLPERMS);
    json_begin_object(json, NULL);
    json_string(json, "name", slash ? slash + 1 : node->path);
    json_string(json, "path", node->path);
    json_string(json, "stored_path", node->stored_path);
    json_string(json, "type", type_of(status->st_mode)->key);
    json_string(json, "mode", mode);
    json_number(json, "links", status->st_nlink);
    json_number(json, "uid", status->st_uid);
    json_number(json, "gid", status->st_gid);
    json_number(json, "size", (uint64_t)status->st_size);
    json_time(json, "modified", status->st_mtim);
    if (S_ISLNK(status->st_mode))
        json_string(json, "target", target);
    json_end_object(json);
}

static bool read_target(struct ls *ls, const struct walked *node, struct link *link)
{
    if (!S_ISLNK(node->status.st_mode) || !(ls->is_long || ls->as_json))
        return false;
    return walk_read_link(&ls->findings.reporter, ls->vault, node, link);
}

static void print_entry(struct ls *ls, const struct walked *node)
{
    struct link link;
    const char *target = read_target(ls, node, &link) ? link.target : NULL;
    struct stat status = node->status;
    recovery_correct_status(ls->vault, node->place, &status);
    entry_plain_status(&status);
    if (ls->as_json)
        print_json(&ls->facts.json, node, &status, target);
    else
        print_line(ls, node, &status, target);
}

static int visit(void *context, const struct walked *node)
{
    struct ls *ls = context;
    if (!item_is_users(node->item))
        return WALK_SKIP;
    report_bad_names(&ls->findings.reporter, node);
    /* Nothing opens under a mended name until a repair has stored it. */
    if (node->item->kind == ITEM_MENDED)
        return WALK_SKIP;
    if (node->depth > 0)
        print_entry(ls, node);
    return node->depth == 0 || ls->is_recursive ? WALK_ENTER : WALK_SKIP;
}

static int print_entries(struct ls *ls, const struct resolved *resolved)
{
    if (!S_ISDIR(resolved->status.st_mode)) {
        print_entry(ls, &(struct walked){.place = {resolved->dir.fd, resolved->stored_name},
                                         .status = resolved->status,
                                         .path = resolved->path,
                                         .stored_path = resolved->stored_path});
        return 0;
    }
    ls->prefix_length = resolved->path[0] ? strlen(resolved->path) + 1 : 0;
    struct walker walker = {.visit = visit,
                            .context = ls,
                            .reporter = &ls->findings.reporter,
                            .opens_late = !ls->is_recursive};
    return walk_from(&walker, &resolved->dir, resolved->path, resolved->stored_path);
}

static bool run(struct ls *ls, struct problem *problem)
{
    AUTO_RESOLVED struct resolved resolved = RESOLVED_NOTHING;
    if (!resolve_path(&resolved, ls->vault, ls->path ? ls->path : "", false, problem))
        return false;
    findings_start(&ls->findings, NULL);
    ls->facts = facts_begin(ls->as_json);
    if (ls->as_json)
        json_begin_array(&ls->facts.json, "entries");
    int result = print_entries(ls, &resolved);
    if (ls->as_json)
        json_end_array(&ls->facts.json);
    facts_end(&ls->facts);
    return findings_end(&ls->findings, ls->holder.folder, result, problem) &&
           (findings_damage(&ls->findings) == 0 ||
            fail(problem, STATUS_DAMAGE,
                 "the listing is incomplete or has marked names; run pcafs-keytool fsck"));
}

bool command_ls(int argc, char **argv, struct problem *problem)
{
    struct ls ls = {0};
    const struct option_spec options[] = {
        {.name = "long",
         .letter = 'l',
         .flag = &ls.is_long,
         .help = "show modes, links, owners, sizes, times and link targets"},
        {.name = "recursive",
         .letter = 'R',
         .flag = &ls.is_recursive,
         .help = "list all that is below, one path a line"},
        JSON_OPTION(&ls.as_json),
        WRITE_KEY_OPTION(&ls.holder.credential),
        KEYHOLDER_OPTIONS(&ls.holder),
        {.shown = "PATH", .value = &ls.path},
        {0},
    };
    const struct usage usage = {"pcafs-keytool ls", "Lists a directory of a vault.", options};
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    ls.vault = keyholder_unlock(&ls.holder, 0, problem);
    bool ok = ls.vault && run(&ls, problem);
    vault_close(ls.vault);
    return ok;
}
