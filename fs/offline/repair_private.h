/* Shared by repair.c and repair_names.c. */
#pragma once

#include "fs/offline/rewrite/aside.h"
#include "fs/offline/rewrite/replace.h"
#include "fs/offline/scan/file_set.h"

struct repair {
    struct vault *vault;
    enum time_rule times;
    struct reporter *reporter;
    struct replacer *replacer;
    struct aside aside;
    struct file_set damaged;
};

/* Reports what was done or, if result is an error, that it could not be. */
void repair_report(struct repair *repair, const struct walked *node, struct finding done,
                   int result);

/* Moves an entry of dir to the number that was announced last. */
int repair_move_aside(struct repair *repair, const struct dir *dir, const char *stored_name);

/* A visitor that repairs names and pins. */
int repair_names(void *context, const struct walked *node);
