#include "fs/vault/content/log/log_writer.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

#include "fs/util/clock.h"

/* Short turns write over the same part of a file again, and a sync of that is the cheapest. */
#define LONG_TURN_SIZE ((uint64_t)4 << 20)

void log_writer_init(struct log_writer *writer, int root_fd, bool has_stable_numbers)
{
    *writer =
        (struct log_writer){.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    for (size_t i = 0; i < 2; i++)
        log_file_init(&writer->files[i], root_fd, has_stable_numbers);
}

void log_writer_destroy(struct log_writer *writer, const bool keep[2])
{
    for (size_t i = 0; i < 2; i++)
        log_file_destroy(&writer->files[i], keep[i]);
    pthread_cond_destroy(&writer->changed);
    pthread_mutex_destroy(&writer->lock);
}

uint64_t log_writer_time(struct log_writer *writer)
{
    uint64_t now = clock_nanoseconds(CLOCK_REALTIME);
    uint64_t last = writer->last_time;
    while (!atomic_compare_exchange_weak(&writer->last_time, &last, MAX(now, last + 1)))
        continue;
    return MAX(now, last + 1);
}

bool log_writer_turn_is_long(const struct log_writer *writer)
{
    return log_file_used(&writer->files[writer->turn % 2]) >= LONG_TURN_SIZE;
}

static int append_locked(struct log_writer *writer, uint8_t *front, size_t front_size,
                         struct block_run blocks, struct log_mark *mark)
{
    struct log_file *file = &writer->files[writer->turn % 2];
    if (file->error < 0 ||
        LOG_HEAD_SIZE + log_file_used(file) + front_size + blocks.size > LOG_FILE_SIZE_MAX)
        return LOG_TURN_IS_OVER;
    bool was_long = log_writer_turn_is_long(writer);
    bool is_first = writer->turn_began_at == 0;
    int result = is_first ? log_file_keep_named(file) : 0;
    if (result == 0)
        result = log_file_append(file, front, front_size, blocks.bytes, blocks.size);
    if (result < 0)
        return !is_first && (result == -ENOSPC || result == -EDQUOT) ? LOG_TURN_IS_OVER : result;
    *mark = (struct log_mark){writer->turn, file->end};
    if (is_first)
        writer->turn_began_at = clock_milliseconds();
    if (is_first || was_long != log_writer_turn_is_long(writer))
        pthread_cond_signal(&writer->changed);
    return 0;
}

int log_writer_append(struct log_writer *writer, struct log_record *record,
                      const struct log_key *key, struct block_run blocks, struct log_mark *mark)
{
    record->blocks_size = blocks.size;
    for (size_t i = 0; i < block_run_count(blocks); i++)
        memcpy(record->successions[i].new_nonce, blocks.bytes + i * BLOCK_STORED_SIZE,
               BLOCK_NONCE_SIZE);
    uint8_t front[LOG_FRONT_SIZE_MAX];
    if (!log_record_seal(front, record, key))
        return -EIO;
    pthread_mutex_lock(&writer->lock);
    int result = append_locked(writer, front, log_record_front_size(record), blocks, mark);
    pthread_mutex_unlock(&writer->lock);
    return result;
}

int log_writer_sync(struct log_writer *writer, struct log_mark mark)
{
    return log_file_sync(&writer->files[mark.turn % 2], mark.position);
}

void log_writer_next_turn(struct log_writer *writer)
{
    pthread_mutex_lock(&writer->lock);
    writer->other_is_in_use = true;
    writer->turn_began_at = 0;
    writer->turn++;
    pthread_cond_signal(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
}
