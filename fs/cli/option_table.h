/* The description of a command that options.h parses by, and that help.h prints. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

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
