/* The command line, parsed from a table that also makes --help.
 *
 *     const char *folder = NULL;
 *     bool json = false;
 *     const struct option_spec options[] = {
 *         {.name = "json", .flag = &json, .help = "print JSON"},
 *         {.shown = "VAULT", .value = &folder, .required = true},
 *         {0},
 *     };
 *     const struct usage usage = {"pcafs-keytool list", "Lists a vault's members.", options};
 *     if (!options_parse(&usage, argc, argv, problem))
 *         return false;
 *
 * Options that several commands share are a macro of rows, such as PASSPHRASE_OPTIONS. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "fs/util/problem.h"

#define OPTION_LIST_LIMIT 1024

struct option_list {
    size_t count;
    const char *items[OPTION_LIST_LIMIT];
};

/* A row with neither a name nor a letter is an argument; those are filled in table order. */
struct option_spec {
    const char *name; /* without its dashes */
    char letter;
    const char *shown; /* what the help calls the value, as in FILE */
    const char *help;
    bool required;

    /* Exactly one is set, and what it points to starts as zero. Only a list takes two values. */
    bool *flag;
    const char **value;
    struct option_list *list;
};

struct usage {
    const char *command;               /* as typed: "pcafs-keytool init" */
    const char *about;                 /* may have several lines */
    const struct option_spec *options; /* ends with {0} */
};

/* Parses argv[1] onwards. Options and arguments mix freely until "--", and "-" is an argument.
 * Long options are never abbreviated. False means stop: with STATUS_USAGE for a mistake, or with
 * STATUS_OK and no text once --help or --version has been answered. */
bool options_parse(const struct usage *usage, int argc, char **argv, struct problem *problem);

/* A decimal number from min to max, or a usage problem that names the option ("--jobs"). */
bool options_number(uint64_t *number, const char *option, const char *text, uint64_t min,
                    uint64_t max, struct problem *problem);
