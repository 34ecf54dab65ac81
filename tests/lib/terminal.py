#!/usr/bin/python3
"""Usage: terminal.py [PROMPT ANSWER]... -- COMMAND...

Runs the command on a new terminal. After each prompt it types the answer and Enter. The answers
^C and ^Z are those keys, and SIGTERM is that signal. A stopped command is continued at once.
Prints the screen, then "[echo on]" or "[echo off]", and exits as a shell would report the command.
With TERMINAL_AWAITS_NO_ECHO set it types only once the echo is off, for programs that prompt first
and then throw away what has been typed.
"""

import fcntl
import os
import select
import signal
import sys
import termios
import time

PATIENCE_SECONDS = 120


def echo_state(terminal):
    return "echo on" if termios.tcgetattr(terminal)[3] & termios.ECHO else "echo off"


def run_as_job(terminal, command):
    """Does what a shell does, since the kernel ignores Ctrl-Z for a session's leader."""
    os.setsid()
    fcntl.ioctl(terminal, termios.TIOCSCTTY, 0)
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    job = os.fork()
    if job == 0:
        os.setpgid(0, 0)
        os.tcsetpgrp(terminal, os.getpid())
        for number in (signal.SIGINT, signal.SIGPIPE, signal.SIGTSTP, signal.SIGTTOU):
            signal.signal(number, signal.SIG_DFL)
        for fd in range(3):
            os.dup2(terminal, fd)
        os.closerange(3, 256)
        os.execvp(command[0], command)
    while os.WIFSTOPPED(status := os.waitpid(job, os.WUNTRACED)[1]):
        os.write(terminal, f"[stopped, {echo_state(terminal)}]\n".encode())
        os.killpg(job, signal.SIGCONT)
    os.write(terminal, f"[{echo_state(terminal)}]\n".encode())
    code = os.waitstatus_to_exitcode(status)
    os._exit(code if code >= 0 else 128 - code)


def read_until(keyboard, text):
    screen = b""
    while not screen.endswith(text):
        ended = screen.endswith((b"[echo on]\r\n", b"[echo off]\r\n"))
        if ended or not select.select([keyboard], [], [], PATIENCE_SECONDS)[0]:
            sys.exit(f"never saw {text!r} in {screen!r}")
        screen += os.read(keyboard, 1)
    sys.stdout.buffer.write(screen.replace(b"\r\n", b"\n"))


def await_no_echo(terminal):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while echo_state(terminal) == "echo on":
        if time.monotonic() > deadline:
            sys.exit("the echo stayed on")
        time.sleep(0.01)


def answer(keyboard, text):
    if text == b"SIGTERM":
        os.killpg(os.tcgetpgrp(keyboard), signal.SIGTERM)
    else:
        os.write(keyboard, {b"^C": b"\x03", b"^Z": b"\x1a"}.get(text, text + b"\r"))


def main():
    split = sys.argv.index("--")
    dialogue = [os.fsencode(word) for word in sys.argv[1:split]]
    keyboard, terminal = os.openpty()
    leader = os.fork()
    if leader == 0:
        os.close(keyboard)
        run_as_job(terminal, sys.argv[split + 1 :])
    for prompt, text in zip(dialogue[::2], dialogue[1::2]):
        read_until(keyboard, prompt)
        if "TERMINAL_AWAITS_NO_ECHO" in os.environ:
            await_no_echo(terminal)
        answer(keyboard, text)
    read_until(keyboard, b"[echo o")
    read_until(keyboard, b"\n")
    sys.exit(os.waitstatus_to_exitcode(os.waitpid(leader, 0)[1]))


main()
