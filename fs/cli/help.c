#include "fs/cli/help.h"

#include <stdio.h>
#include <string.h>

#define HELP_COLUMN 28

bool option_is_end(const struct option_spec *spec)
{
    return !spec->flag && !spec->value && !spec->list;
}

bool option_is_argument(const struct option_spec *spec)
{
    return !spec->name && !spec->letter;
}

struct option_title option_title(const struct option_spec *spec)
{
    struct option_title title;
    if (spec->name)
        (void)snprintf(title.text, sizeof title.text, "--%s", spec->name);
    else if (spec->letter)
        (void)snprintf(title.text, sizeof title.text, "-%c", spec->letter);
    else
        (void)snprintf(title.text, sizeof title.text, "%s", spec->shown);
    return title;
}

static void print_synopsis(const struct usage *usage)
{
    printf("Usage: %s [OPTION]...", usage->command);
    for (const struct option_spec *spec = usage->options; !option_is_end(spec); spec++)
        if (!option_is_argument(spec) && spec->required)
            printf(" %s %s", option_title(spec).text, spec->shown);
    for (const struct option_spec *spec = usage->options; !option_is_end(spec); spec++)
        if (option_is_argument(spec))
            printf(spec->required ? " %s%s" : " [%s]%s", spec->shown, spec->list ? "..." : "");
    putchar('\n');
}

static void print_option(const struct option_spec *spec)
{
    int column = printf("  ");
    if (spec->name)
        column += spec->letter ? printf("-%c, ", spec->letter) : printf("    ");
    column += printf("%s", option_title(spec).text);
    if (spec->shown)
        column += printf(" %s", spec->shown);
    if (column + 2 > HELP_COLUMN) {
        putchar('\n');
        column = 0;
    }
    for (const char *line = spec->help; *line; column = 0) {
        int length = (int)strcspn(line, "\n");
        printf("%*s%.*s\n", HELP_COLUMN - column, "", length, line);
        line += length + (line[length] == '\n');
    }
}

bool help_is_requested(const char *word)
{
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

void help_print(const struct usage *usage)
{
    print_synopsis(usage);
    printf("\n%s\n\nOptions:\n", usage->about);
    for (const struct option_spec *spec = usage->options; !option_is_end(spec); spec++)
        if (!option_is_argument(spec))
            print_option(spec);
    print_option(&(struct option_spec){.name = "help", .letter = 'h', .help = "show this help"});
    print_option(&(struct option_spec){.name = "version", .help = "show the version"});
}

bool version_is_requested(const char *word)
{
    return strcmp(word, "--version") == 0;
}

void version_print(const char *command)
{
    printf("%.*s %s\n", (int)strcspn(command, " "), command, PCAFS_VERSION);
}

bool help_answered(struct problem *problem)
{
    return fail(problem, STATUS_OK, "%s", "");
}
