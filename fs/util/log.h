/* Messages for people: one escaped line each, on standard error or in syslog.
 * Never pass keys or content. */
#pragma once

__attribute__((format(printf, 1, 2))) void log_line(const char *format, ...);

/* Sends all later lines to syslog. */
void log_to_syslog(void);
