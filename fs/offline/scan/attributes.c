#include "fs/offline/scan/attributes.h"

#include "fs/offline/scan/access.h"

struct opener {
    struct vault *vault;
    attribute_visitor *visit;
    void *context;
};

static int open_attribute(void *context, const char *stored_name, struct span sealed)
{
    const struct opener *opener = context;
    if (!is_stored_xattr_name(stored_name))
        return 0;
    struct attribute attribute = {
        .stored_name = stored_name,
        .sealed = sealed,
        .is_capability = is_stored_capability_name(opener->vault, stored_name),
    };
    attribute.error = sealed_xattr_open(opener->vault, &attribute.opened, stored_name, sealed);
    int result =
        attribute.error == -ENOMEM ? attribute.error : opener->visit(opener->context, &attribute);
    opened_xattr_free(&attribute.opened);
    return result;
}

int attributes_each(struct vault *vault, struct place place, attribute_visitor *visit,
                    void *context)
{
    return access_each_xattr(vault, place, open_attribute, &(struct opener){vault, visit, context});
}

/* A release that knows no capabilities leaves one behind when it writes to the file or retires the
 * generation. That is no damage. */
struct finding finding_of_attribute(const struct attribute *attribute)
{
    if (attribute->error == -EBADMSG)
        return (struct finding){.kind = DAMAGE_XATTR};
    return attribute->is_capability ? (struct finding){.kind = NOTE_CAPABILITY_VOID}
                                    : finding_of_error(attribute->error);
}

int attributes_open_holder(struct salvage *file, struct content_view *view, struct vault *vault,
                           struct place place)
{
    int result = salvage_open(file, vault, place);
    if (result == -EBADMSG)
        return CAPABILITY_VOID;
    if (result == 0)
        result = salvage_unlock(file);
    return result < 0 ? result : content_view_take(view, file->content);
}
