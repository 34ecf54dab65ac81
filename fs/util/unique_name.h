#pragma once

/* The prefix and 16 random hexadecimal digits. The caller frees it. NULL on failure. */
char *unique_name(const char *prefix);
