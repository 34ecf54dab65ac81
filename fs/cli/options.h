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

#include "fs/cli/option_table.h"
#include "fs/util/problem.h"

/* Parses argv[1] onwards. Options and arguments mix freely until "--", and "-" is an argument.
 * Long options are never abbreviated. False means stop: with STATUS_USAGE for a mistake, or with
 * STATUS_OK and no text once --help or --version has been answered. */
bool options_parse(const struct usage *usage, int argc, char **argv, struct problem *problem);

/* A decimal number from min to max, or a usage problem that names the option ("--jobs"). */
bool options_number(uint64_t *number, const char *option, const char *text, uint64_t min,
                    uint64_t max, struct problem *problem);
