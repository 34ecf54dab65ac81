/* What the subcommands that make members and keys have in common. */
#pragma once

#include "fs/cli/passphrase.h"
#include "fs/vault/keys/members.h"

// clang-format off
#define KDF_COST_OPTION(text)                                                    \
    {.name = "kdf-cost", .shown = "COST", .value = (text),                       \
     .help = "the work of trying the new passphrase: default, high or test"}
#define NEW_PASSPHRASE_OPTIONS(source)                                           \
    {.name = "new-passfile", .shown = "FILE", .value = &(source)->file,          \
     .help = "take the new passphrase from the first line of FILE"},             \
    {.name = "new-extpass", .shown = "COMMAND", .value = &(source)->command,     \
     .help = "take the new passphrase from a shell command's output"}
// clang-format on

#define RECOVERY_LABEL "recovery"

/* NULL is the default. */
bool kdf_cost_parse(struct kdf_cost *cost, const char *text, struct problem *problem);

/* The file's base name, without ".pub". */
void label_of_key_file(char label[LABEL_MAX + 1], const char *path);

/* A member that is about to be added, and the passphrase that it needs until then. Start it
 * zeroed. */
struct enrolment {
    struct new_member *member;
    struct passphrase *passphrase;
};

bool enrolment_with_passphrase(struct enrolment *enrolment, const char *label,
                               const struct passphrase_source *source, struct kdf_cost cost,
                               struct problem *problem);
bool enrolment_with_key_file(struct enrolment *enrolment, const char *label, const char *path,
                             struct problem *problem);
bool enrolment_for_recovery(struct enrolment *enrolment, const char *label,
                            struct problem *problem);
void enrolment_free(struct enrolment *enrolment);

/* The key alone goes to standard output. */
bool recovery_key_print(const struct enrolment *enrolment, const char *label,
                        struct problem *problem);
