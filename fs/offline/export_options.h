#pragma once

#include <stdbool.h>

struct export_options {
    bool salvage;
    /* Makes no device, and no set-ID file. */
    bool is_unprivileged;
};
