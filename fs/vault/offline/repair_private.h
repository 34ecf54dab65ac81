/* Shared by repair.c and repair_names.c. */
#pragma once

#include "fs/vault/offline/aside.h"
#include "fs/vault/offline/file_set.h"
#include "fs/vault/offline/workshop.h"

struct repair {
    struct vault *vault;
    struct reporter *reporter;
    struct workshop *workshop;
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
