#include "fs/cli/question.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "crypto/base/secret.h"

#define ANSWER_SIZE 64

enum answer {
    ANSWER_NO,
    ANSWER_YES,
    ANSWER_DEFAULT,
    ANSWER_UNCLEAR
};

static enum answer interpret(char *line)
{
    char *rest;
    const char *word = strtok_r(line, " \t\r\n", &rest);
    if (!word)
        return ANSWER_DEFAULT;
    if (strtok_r(NULL, " \t\r\n", &rest))
        return ANSWER_UNCLEAR;
    if (strcasecmp(word, "y") == 0 || strcasecmp(word, "yes") == 0)
        return ANSWER_YES;
    return strcasecmp(word, "n") == 0 || strcasecmp(word, "no") == 0 ? ANSWER_NO : ANSWER_UNCLEAR;
}

/* An unclear answer is often the passphrase, typed once too often. */
static enum answer read_answer(void)
{
    char line[ANSWER_SIZE];
    enum answer answer = ANSWER_NO;
    for (bool is_long = false; fgets(line, sizeof line, stdin); is_long = true) {
        if (!strchr(line, '\n'))
            continue;
        answer = is_long ? ANSWER_UNCLEAR : interpret(line);
        break;
    }
    secret_wipe(line, sizeof line);
    return answer;
}

bool question_ask(const char *question, bool default_answer)
{
    for (;;) {
        (void)fprintf(stderr, "%s [%s] ", question, default_answer ? "Y/n" : "y/N");
        enum answer answer = read_answer();
        if (answer != ANSWER_UNCLEAR)
            return answer == ANSWER_DEFAULT ? default_answer : answer == ANSWER_YES;
        (void)fputs("Please answer y or n.\n", stderr);
    }
}
