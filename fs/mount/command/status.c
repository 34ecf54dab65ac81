/* pcafs --status */
#include <stdio.h>
#include <unistd.h>

#include "fs/cli/json.h"
#include "fs/cli/options.h"
#include "fs/mount/command/actions.h"
#include "fs/mount/command/survey.h"
#include "fs/util/text.h"

static const struct {
    const char *name;
    const char *remark;
} states[] = {
    [MOUNT_RUNNING] = {"running", NULL},
    [MOUNT_NOT_RESPONDING] = {"not-responding",
                              "not responding: its daemon is stopped, or waits for the store"},
    [MOUNT_DEAD] = {"dead", "dead: its daemon is gone; clear it with pcafs -u"},
    [MOUNT_UNKNOWN] = {"unknown", "its daemon cannot be asked, so the mode is the kernel's"},
};

struct row {
    enum mount_state state;
    const char *vault;
    const char *mount_point;
    const char *mode;
    const char *reason; /* NULL unless it is read-only */
    pid_t daemon;       /* 0 if it is not known */
};

static struct row describe(enum mount_state state, const struct mount_entry *entry,
                           const struct status_connection *connection)
{
    const struct mount_report *report = &connection->report;
    struct row row = {
        .state = state,
        .vault = connection->has_report ? report->vault : entry->source,
        .mount_point = entry->mount_point,
        .mode = report->has_write_key ? "write-only" : "read-write",
        .daemon = connection->daemon,
    };
    if (report->is_read_only || mount_entry_has_flag(entry, "ro")) {
        row.mode = "read-only";
        row.reason = report->is_read_only ? report->reason : "the mount has the flag ro";
    }
    return row;
}

static void print_text(const struct row *row)
{
    text_write_escaped(stdout, row->vault);
    printf(" on ");
    text_write_escaped(stdout, row->mount_point);
    printf(" (%s", row->mode);
    if (row->daemon)
        printf(", process %d", row->daemon);
    printf(")\n");
    if (row->reason) {
        printf("  read-only because: ");
        text_write_escaped(stdout, row->reason);
        printf("\n");
    }
    if (states[row->state].remark)
        printf("  %s\n", states[row->state].remark);
}

static void print_json(struct json *json, const struct row *row)
{
    json_begin_object(json, NULL);
    json_string(json, "vault", row->vault);
    json_string(json, "mount_point", row->mount_point);
    json_string(json, "mode", row->mode);
    json_string(json, "reason", row->reason);
    json_string(json, "state", states[row->state].name);
    if (row->daemon)
        json_number(json, "pid", (uint64_t)row->daemon);
    else
        json_string(json, "pid", NULL);
    json_end_object(json);
}

/* json is NULL for text. */
static void print_mounts(const struct mount_table *table, struct json *json)
{
    for (size_t i = 0; i < table->count; i++) {
        struct status_connection connection;
        enum mount_state state = survey_mount(&connection, &table->entries[i]);
        if (connection.fd >= 0)
            close(connection.fd);
        if (state == MOUNT_FOREIGN)
            continue;
        struct row row = describe(state, &table->entries[i], &connection);
        if (json)
            print_json(json, &row);
        else
            print_text(&row);
    }
}

bool action_status(int argc, char **argv, struct problem *problem)
{
    bool wants_json = false;
    const struct option_spec options[] = {
        {.name = "json", .flag = &wants_json, .help = "print JSON"},
        {0},
    };
    const struct usage usage = {
        "pcafs --status",
        "Lists the mounted vaults, each with its mount point, its mode, and why it is read-only.",
        options};
    AUTO_MOUNT_TABLE struct mount_table table = {0};
    if (!options_parse(&usage, argc, argv, problem) || !mount_table_read(&table, problem))
        return false;
    if (!wants_json) {
        print_mounts(&table, NULL);
        return true;
    }
    struct json json = {.out = stdout};
    json_begin_object(&json, NULL);
    json_begin_array(&json, "mounts");
    print_mounts(&table, &json);
    json_end_array(&json);
    json_end_object(&json);
    return true;
}
