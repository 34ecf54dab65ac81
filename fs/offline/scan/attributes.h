/* Going through an entry's sealed attributes, whatever its mode. */
#pragma once

#include "fs/offline/scan/finding.h"
#include "fs/offline/scan/salvage.h"
#include "fs/vault/tree/capability.h"

/* It lasts until the visitor returns. */
struct attribute {
    const char *stored_name;
    struct span sealed;
    bool is_capability;
    /* 0 if it has opened, or else -EBADMSG or -ENOKEY. */
    int error;
    struct opened_xattr opened;
};

typedef int attribute_visitor(void *context, const struct attribute *attribute);

/* Stops at the first negative result, and returns it. */
int attributes_each(struct vault *vault, struct place place, attribute_visitor *visit,
                    void *context);

/* The finding for one that did not open, or for a capability that does not hold. */
struct finding finding_of_attribute(const struct attribute *attribute);

/* Opens a file to check its capability. Gives CAPABILITY_VOID for another kind of entry. Close the
 * file even after a failure. */
int attributes_open_holder(struct salvage *file, struct content_view *view, struct vault *vault,
                           struct place place);
