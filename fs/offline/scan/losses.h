/* What reading a damaged file has lost. */
#pragma once

#include "fs/offline/scan/finding.h"
#include "fs/offline/scan/salvage.h"

struct finding finding_of_loss(const struct piece *piece);

/* Lost pieces, with those that touch joined. Start it zeroed. */
struct losses {
    struct piece *pieces;
    size_t count;
};

int losses_add(struct losses *losses, const struct piece *piece);

/* Needed if they were not added in order. */
void losses_sort(struct losses *losses);

void losses_free(struct losses *losses);
#define AUTO_LOSSES __attribute__((cleanup(losses_free)))

struct piece_sink {
    int (*take)(void *context, const struct piece *piece, const uint8_t *bytes);
    void *context;
    /* PIECE_SIZE bytes. */
    uint8_t *buffer;
    /* If false, the sink gets nothing from the first loss on. */
    bool takes_damaged;
};

/* Hands a whole unlocked file to the sink, and returns the sink's error. */
int salvage_pour(const struct salvage *file, const struct piece_sink *sink, struct losses *losses,
                 int *read_error);
