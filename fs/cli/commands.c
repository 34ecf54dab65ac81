#include "fs/cli/commands.h"

#include <stdio.h>
#include <string.h>

#include "fs/cli/help.h"
#include "fs/cli/suggest.h"

static void print_help(const struct command_set *set)
{
    printf("Usage: %s COMMAND [OPTION]... [ARGUMENT]...\n\n%s\n\nCommands:\n", set->command,
           set->about);
    for (const struct command *command = set->commands; command->name; command++)
        printf("  %-11s %s\n", command->name, command->summary);
    printf("\nOptions:\n"
           "  -h, --help     show this help, or after a command, that command's\n"
           "      --version  show the version\n");
}

static bool refuse_unknown(const struct command_set *set, const char *word, struct problem *problem)
{
    struct suggestion suggestion = {.typed = word + strspn(word, "-")};
    for (const struct command *command = set->commands; command->name; command++)
        suggestion_offer(&suggestion, command->name);
    suggestion_offer(&suggestion, "--help");
    suggestion_offer(&suggestion, "--version");
    int length = (int)strcspn(word, "=");
    if (suggestion.best)
        return fail(problem, STATUS_USAGE, "unknown command '%.*s'; did you mean '%s'?", length,
                    word, suggestion.best);
    if (word[0] == '-')
        return fail(problem, STATUS_USAGE, "a command must come before '%.*s'; see '%s --help'",
                    length, word, set->command);
    return fail(problem, STATUS_USAGE, "unknown command '%.*s'; see '%s --help'", length, word,
                set->command);
}

bool commands_run(const struct command_set *set, int argc, char **argv, struct problem *problem)
{
    if (argc < 2)
        return fail(problem, STATUS_USAGE, "a command is missing; see '%s --help'", set->command);
    if (help_is_requested(argv[1])) {
        print_help(set);
        return help_answered(problem);
    }
    if (version_is_requested(argv[1])) {
        version_print(set->command);
        return help_answered(problem);
    }
    for (const struct command *command = set->commands; command->name; command++)
        if (strcmp(argv[1], command->name) == 0)
            return command->run(argc - 1, argv + 1, problem);
    return refuse_unknown(set, argv[1], problem);
}
