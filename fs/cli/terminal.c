#include "fs/cli/terminal.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#include "crypto/base/bytes.h"
#include "fs/util/text.h"

static const int caught_signals[] = {SIGALRM, SIGHUP,  SIGINT,  SIGPIPE, SIGQUIT,
                                     SIGTERM, SIGTSTP, SIGUSR1, SIGUSR2};

/* Set before the handler is installed, and constant until it is removed. */
static struct {
    int fd;
    struct termios normal;
    struct termios hidden;
    char *prompt;
    struct sigaction action;
} asking;

/* Standard input may be a terminal that is open only for reading. */
static void show(const char *text)
{
    if (write(asking.fd, text, strlen(text)) < 0)
        (void)!write(STDERR_FILENO, text, strlen(text));
}

static int hide_and_prompt(void)
{
    if (tcsetattr(asking.fd, TCSANOW, &asking.hidden) < 0)
        return -errno;
    show(asking.prompt);
    show(": ");
    return 0;
}

/* Returns only after a stop and a continue. */
static void take_default_action(int number)
{
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    (void)signal(number, SIG_DFL);
    (void)raise(number);
    pthread_sigmask(SIG_UNBLOCK, &only, NULL);
    pthread_sigmask(SIG_BLOCK, &only, NULL);
}

/* The signal is blocked meanwhile, so that a second one cannot end us with echo off. */
static void on_signal(int number)
{
    int saved_errno = errno;
    /* The flush keeps half a passphrase from reaching the shell. */
    (void)tcsetattr(asking.fd, TCSAFLUSH, &asking.normal);
    show("\n");
    take_default_action(number);
    (void)sigaction(number, &asking.action, NULL);
    (void)hide_and_prompt();
    errno = saved_errno;
}

/* Leaves alone the signals that are ignored, as under nohup, or handled elsewhere. */
static void replace_handlers(void (*current)(int), const struct sigaction *replacement)
{
    for (size_t i = 0; i < ARRAY_LENGTH(caught_signals); i++) {
        struct sigaction action;
        if (sigaction(caught_signals[i], NULL, &action) == 0 && action.sa_handler == current)
            (void)sigaction(caught_signals[i], replacement, NULL);
    }
}

int terminal_ask_hidden(struct text_file *line, int fd, const char *prompt, size_t limit)
{
    *line = (struct text_file){0};
    /* A background job waits in tcdrain(), and so does not save the settings of a line editor. */
    if (tcdrain(fd) < 0 || tcgetattr(fd, &asking.normal) < 0)
        return -errno;
    asking.fd = fd;
    asking.hidden = asking.normal;
    asking.hidden.c_lflag &= ~(tcflag_t)(ECHO | ECHONL);
    asking.hidden.c_lflag |= ICANON | ISIG;
    asking.hidden.c_iflag |= ICRNL;
    asking.action = (struct sigaction){.sa_handler = on_signal, .sa_flags = SA_RESTART};
    asking.prompt = text_escape(prompt);
    if (!asking.prompt)
        return -ENOMEM;

    replace_handlers(SIG_DFL, &asking.action);
    int result = hide_and_prompt();
    if (result == 0)
        result = text_file_read_fd(line, fd, TEXT_FIRST_LINE, limit);
    (void)tcsetattr(fd, result == 0 ? TCSANOW : TCSAFLUSH, &asking.normal);
    replace_handlers(on_signal, &(struct sigaction){.sa_handler = SIG_DFL});
    show("\n");
    free(asking.prompt);
    return result;
}
