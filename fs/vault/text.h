/* Users' text, made safe to show. */
#pragma once

#include <stdio.h>

/* Writes text with a backslash doubled, and with \xNN for each byte of a control character, a
 * direction override or invalid UTF-8. */
void text_write_escaped(FILE *out, const char *text);
