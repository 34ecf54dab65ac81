#include "fs/offline/scan/losses.h"

#include <stdlib.h>

struct finding finding_of_loss(const struct piece *piece)
{
    return (struct finding){
        .kind = DAMAGE_BLOCKS,
        .offset = piece->offset,
        .size = piece->size,
        .at_end = piece->at_end,
    };
}

static bool join(struct piece *first, const struct piece *second)
{
    if (first->offset + first->size != second->offset)
        return false;
    first->size += second->size;
    first->at_end = first->at_end || second->at_end;
    return true;
}

int losses_add(struct losses *losses, const struct piece *piece)
{
    size_t count = losses->count;
    if (count > 0 && join(&losses->pieces[count - 1], piece))
        return 0;
    if ((count & (count - 1)) == 0) {
        struct piece *grown = reallocarray(losses->pieces, count ? 2 * count : 1, sizeof *grown);
        if (!grown)
            return -ENOMEM;
        losses->pieces = grown;
    }
    losses->pieces[losses->count++] = *piece;
    return 0;
}

static int compare_offsets(const void *left, const void *right)
{
    const struct piece *a = left;
    const struct piece *b = right;
    return (a->offset > b->offset) - (a->offset < b->offset);
}

void losses_sort(struct losses *losses)
{
    if (losses->count == 0)
        return;
    qsort(losses->pieces, losses->count, sizeof *losses->pieces, compare_offsets);
    size_t kept = 1;
    for (size_t i = 1; i < losses->count; i++)
        if (!join(&losses->pieces[kept - 1], &losses->pieces[i]))
            losses->pieces[kept++] = losses->pieces[i];
    losses->count = kept;
}

void losses_free(struct losses *losses)
{
    free(losses->pieces);
    *losses = (struct losses){0};
}

int salvage_pour(const struct salvage *file, const struct piece_sink *sink, struct losses *losses,
                 int *read_error)
{
    struct piece_reader reader = salvage_read_all(file, sink->buffer);
    struct piece piece;
    int result = 0;
    while (result == 0 && (*read_error = piece_next(&reader, &piece)) > 0) {
        *read_error = 0;
        if (piece.kind == PIECE_LOST)
            result = losses_add(losses, &piece);
        if (result == 0 && (sink->takes_damaged || losses->count == 0))
            result = sink->take(sink->context, &piece, sink->buffer);
    }
    return result;
}
