#include "fs/cli/mount_table.h"

#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "fs/util/cleanup.h"

#define MOUNTINFO "/proc/self/mountinfo"

/* The kernel writes a space, a tab, a line end and a backslash as \ and three octal digits. */
static const char *unescape(char *text)
{
    char *out = text;
    for (const char *in = text; *in; out++) {
        bool is_escape = in[0] == '\\' && strspn(in + 1, "01234567") >= 3;
        *out = (char)(is_escape ? (in[1] - '0') * 64 + (in[2] - '0') * 8 + (in[3] - '0') : in[0]);
        in += is_escape ? 4 : 1;
    }
    *out = '\0';
    return text;
}

static const char *next_field(char **rest)
{
    char *field = strsep(rest, " \n");
    return field ? unescape(field) : "";
}

static unsigned number_after(const char *options, const char *name)
{
    const char *found = strstr(options, name);
    return found ? (unsigned)strtoul(found + strlen(name), NULL, 10) : 0;
}

static dev_t parse_device(const char *text)
{
    return makedev((unsigned)strtoul(text, NULL, 10), number_after(text, ":"));
}

/* proc(5) lists the fields. */
static struct mount_entry parse_line(char *line)
{
    struct mount_entry entry = {.line = line};
    entry.id = strtoul(next_field(&line), NULL, 10);
    entry.parent_id = strtoul(next_field(&line), NULL, 10);
    entry.device = parse_device(next_field(&line));
    (void)next_field(&line);
    entry.mount_point = next_field(&line);
    entry.flags = next_field(&line);
    while (line && strcmp(next_field(&line), "-") != 0)
        continue;
    entry.type = next_field(&line);
    entry.source = next_field(&line);
    const char *options = next_field(&line);
    entry.owner = number_after(options, ",user_id=");
    entry.group = number_after(options, ",group_id=");
    return entry;
}

/* Gives 1 for an entry, 0 at the end, or a negative errno. */
static int read_entry(struct mount_table *table, FILE *file)
{
    AUTO_FREE char *line = NULL;
    size_t capacity = 0;
    if (getline(&line, &capacity, file) < 0)
        return feof(file) ? 0 : -errno;
    struct mount_entry *grown = reallocarray(table->entries, table->count + 1, sizeof *grown);
    if (!grown)
        return -ENOMEM;
    table->entries = grown;
    grown[table->count++] = parse_line(line);
    line = NULL;
    return 1;
}

bool mount_table_read(struct mount_table *table, struct problem *problem)
{
    *table = (struct mount_table){0};
    FILE *file = fopen(MOUNTINFO, "re");
    if (!file)
        return fail(problem, STATUS_FAILED, "cannot read " MOUNTINFO ": %s", strerror(errno));
    int result;
    while ((result = read_entry(table, file)) > 0)
        continue;
    (void)fclose(file);
    return result == 0 ||
           fail(problem, STATUS_FAILED, "cannot read " MOUNTINFO ": %s", strerror(-result));
}

void mount_table_free(struct mount_table *table)
{
    for (size_t i = 0; i < table->count; i++)
        free(table->entries[i].line);
    free(table->entries);
    *table = (struct mount_table){0};
}

const struct mount_entry *mount_table_find(const struct mount_table *table, const char *path)
{
    for (size_t i = table->count; i-- > 0;) {
        if (strcmp(table->entries[i].mount_point, path) == 0)
            return &table->entries[i];
    }
    return NULL;
}

bool mount_entry_is_fuse(const struct mount_entry *entry)
{
    return strcmp(entry->type, "fuse") == 0 || strncmp(entry->type, "fuse.", strlen("fuse.")) == 0;
}

bool mount_entry_has_flag(const struct mount_entry *entry, const char *flag)
{
    for (const char *at = entry->flags; *at; at += *at == ',') {
        size_t length = strcspn(at, ",");
        if (length == strlen(flag) && memcmp(at, flag, length) == 0)
            return true;
        at += length;
    }
    return false;
}
