/* Shared by logged_file.c, which stores and syncs, logged_change.c, which writes records, and
 * logged_drain.c. */
#pragma once

#include "fs/vault/content/log/logged_file.h"

/* Needs no lock. Makes the log durable up to a copy of the file's marks. */
int logged_file_sync_marks(const struct logged_file *file, const struct log_mark marks[2]);

/* Needs the lock. A sync client may have written another file over ours. */
bool logged_file_has_other_header(const struct logged_file *file);

/* Needs no lock. Stores the blocks that wait now, or later versions of them, and keeps no change
 * out for long. False if there were none, or if it did not get through them. Settling then does
 * the rest, and reports any failure. */
bool logged_file_drain(struct logged_file *file);

/* The rest need the exclusive lock. Call this one before writing to the backing file or dropping
 * what waits, which a drain's write could undo. No other begins until the lock is released. */
void logged_file_await_drain(struct logged_file *file);

/* Makes the file's records durable. If that fails, what waits is lost, and is a late error. */
int logged_file_sync_records(struct logged_file *file);

int logged_file_settle_locked(struct logged_file *file);

/* Settles, and syncs the backing file. */
int logged_file_sync_in_place(struct logged_file *file);

/* Call it after any change of the overlay. */
void logged_file_publish_waiting(struct logged_file *file);

/* Fills in the record's file, and its time if that is 0. */
int logged_file_append(struct logged_file *file, struct log_record *record,
                       struct block_run blocks);
