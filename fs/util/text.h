/* Users' text, made safe to show. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* False for a character that could drive a terminal, break a line or reorder it. */
bool text_is_safe(int32_t character);

/* Writes text with a backslash doubled, and with \xNN for each byte of a control character, a
 * direction override or invalid UTF-8. */
void text_write_escaped(FILE *out, const char *text);

/* The same, as a string for free(). NULL if memory runs out. */
char *text_escape(const char *text);
