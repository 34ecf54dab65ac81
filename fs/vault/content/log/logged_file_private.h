/* Shared by logged_file.c, which stores and syncs, and logged_change.c, which writes records.
 * All of these need the exclusive lock. */
#pragma once

#include "fs/vault/content/log/logged_file.h"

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
