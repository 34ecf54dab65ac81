#include "fs/cli/options.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fs/cli/help.h"
#include "fs/cli/suggest.h"

struct parser {
    const struct usage *usage;
    char **next; /* the words not yet taken */
    char **end;
    struct problem *problem;
};

static bool is_given(const struct option_spec *spec)
{
    return (spec->flag && *spec->flag) || (spec->value && *spec->value) ||
           (spec->list && spec->list->count > 0);
}

/* Fails with "SPEC what", as in "--label needs a value". */
static bool refuse(const struct parser *parser, const struct option_spec *spec, const char *what)
{
    return fail(parser->problem, STATUS_USAGE, "%s %s; see '%s --help'", option_title(spec).text,
                what, parser->usage->command);
}

static bool store(const struct parser *parser, const struct option_spec *spec, const char *value)
{
    if (spec->value && *spec->value)
        return refuse(parser, spec, "is given twice");
    if (spec->value) {
        *spec->value = value;
        return true;
    }
    assert(spec->list);
    if (spec->list->count == OPTION_LIST_LIMIT)
        return refuse(parser, spec, "is given too many times");
    spec->list->items[spec->list->count++] = value;
    return true;
}

/* joined is the value that came in the option's own word, or NULL. */
static bool take_option(struct parser *parser, const struct option_spec *spec, const char *joined)
{
    if (spec->flag) {
        *spec->flag = true;
        return !joined || refuse(parser, spec, "takes no value");
    }
    if (!joined && parser->next == parser->end)
        return refuse(parser, spec, "needs a value");
    return store(parser, spec, joined ? joined : *parser->next++);
}

/* Leaves out what follows "=", which may be a passphrase meant for another program. */
static bool refuse_unknown(const struct parser *parser, const char *word)
{
    char typed[64];
    (void)snprintf(typed, sizeof typed, "%.*s", (int)strcspn(word, "="), word);
    struct suggestion suggestion = {.typed = typed + strspn(typed, "-")};
    for (const struct option_spec *spec = parser->usage->options; !option_is_end(spec); spec++)
        if (spec->name)
            suggestion_offer(&suggestion, spec->name);
    suggestion_offer(&suggestion, "help");
    suggestion_offer(&suggestion, "version");
    if (suggestion.best)
        return fail(parser->problem, STATUS_USAGE, "unknown option '%s'; did you mean '--%s'?",
                    typed, suggestion.best);
    return fail(parser->problem, STATUS_USAGE, "unknown option '%s'; see '%s --help'", typed,
                parser->usage->command);
}

static const struct option_spec *find_name(const struct parser *parser, const char *name)
{
    size_t length = strcspn(name, "=");
    for (const struct option_spec *spec = parser->usage->options; !option_is_end(spec); spec++)
        if (spec->name && strlen(spec->name) == length && memcmp(spec->name, name, length) == 0)
            return spec;
    return NULL;
}

static const struct option_spec *find_letter(const struct parser *parser, char letter)
{
    for (const struct option_spec *spec = parser->usage->options; !option_is_end(spec); spec++)
        if (spec->letter == letter)
            return spec;
    return NULL;
}

static bool take_long(struct parser *parser, const char *word)
{
    const struct option_spec *spec = find_name(parser, word + 2);
    const char *equals = strchr(word, '=');
    if (!spec)
        return refuse_unknown(parser, word);
    return take_option(parser, spec, equals ? equals + 1 : NULL);
}

static bool take_letters(struct parser *parser, const char *word)
{
    /* Otherwise "-output" would quietly mean "-o utput". */
    if (word[2] && find_name(parser, word + 1))
        return refuse_unknown(parser, word);
    for (const char *at = word + 1; *at; at++) {
        const struct option_spec *spec = find_letter(parser, *at);
        if (!spec)
            return refuse_unknown(parser, word);
        if (!spec->flag)
            return take_option(parser, spec, at[1] ? at + 1 : NULL);
        *spec->flag = true;
    }
    return true;
}

static bool take_argument(const struct parser *parser, const char *word)
{
    for (const struct option_spec *spec = parser->usage->options; !option_is_end(spec); spec++)
        if (option_is_argument(spec) && (spec->list || !is_given(spec)))
            return store(parser, spec, word);
    return fail(parser->problem, STATUS_USAGE, "unexpected argument '%s'; see '%s --help'", word,
                parser->usage->command);
}

static bool take_word(struct parser *parser, const char *word)
{
    if (word[0] != '-' || !word[1])
        return take_argument(parser, word);
    if (help_is_requested(word)) {
        help_print(parser->usage);
        return help_answered(parser->problem);
    }
    if (version_is_requested(word)) {
        version_print(parser->usage->command);
        return help_answered(parser->problem);
    }
    return word[1] == '-' ? take_long(parser, word) : take_letters(parser, word);
}

bool options_parse(const struct usage *usage, int argc, char **argv, struct problem *problem)
{
    struct parser parser = {usage, argv + (argc > 0), argv + argc, problem};
    bool only_arguments = false;
    while (parser.next < parser.end) {
        const char *word = *parser.next++;
        if (!only_arguments && strcmp(word, "--") == 0)
            only_arguments = true;
        else if (!(only_arguments ? take_argument(&parser, word) : take_word(&parser, word)))
            return false;
    }
    for (const struct option_spec *spec = usage->options; !option_is_end(spec); spec++)
        if (spec->required && !is_given(spec))
            return refuse(&parser, spec, "is missing");
    return true;
}

bool options_number(uint64_t *number, const char *option, const char *text, uint64_t min,
                    uint64_t max, struct problem *problem)
{
    errno = 0;
    uint64_t value = strtoull(text, NULL, 10);
    bool all_digits = *text && !text[strspn(text, "0123456789")];
    if (!all_digits || errno || value < min || value > max)
        return fail(problem, STATUS_USAGE,
                    "%s takes a number from %" PRIu64 " to %" PRIu64 ", not '%s'", option, min, max,
                    text);
    *number = value;
    return true;
}
