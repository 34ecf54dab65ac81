#pragma once

#include <stdbool.h>

#include "fs/offline/rewrite/times.h"

struct rekey_options {
    enum time_rule times;
    /* Gives every link a member's mark, whoever made it. */
    bool trusts_links;
};
