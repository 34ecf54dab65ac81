/* The names in a store that belong to the format and stand for no file of the user's. */
#pragma once

/* Every stored name with this prefix is the format's own. No encrypted name has a dot. */
#define VAULT_RESERVED_PREFIX "pcafs."
#define VAULT_TEMPORARY_PREFIX "pcafs.tmp."
#define VAULT_FILE_NAME "pcafs.vault"
#define VAULT_LOCK_NAME "pcafs.lock"

/* In the vault's root, while it is mounted for writing or after a crash. */
#define LOG_FILE_PREFIX VAULT_RESERVED_PREFIX "log."

#define SIDE_FILE_PREFIX VAULT_RESERVED_PREFIX "name."

#define PIN_FILE_NAME VAULT_RESERVED_PREFIX "pin"

/* In the vault's root. Holds what had to make way but may still matter to someone. */
#define ASIDE_DIRECTORY_NAME VAULT_RESERVED_PREFIX "aside"

/* In the vault's root, while a repair or a re-keying is under way. */
#define WORK_DIRECTORY_NAME VAULT_RESERVED_PREFIX "work"
