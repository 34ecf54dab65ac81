#pragma once

/* Makes fd a new open file description of to_fd's file, which holds the locks that fd held: its
 * flock() lock and its open file description locks. Gives 0 or a negative errno. */
int locks_move(int fd, int to_fd);
