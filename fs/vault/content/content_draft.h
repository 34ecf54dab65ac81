/* Moving a file's content to a new stored file, under new keys. Errors are those of content.h. */
#pragma once

#include "fs/vault/content/content.h"

/* From any change but a truncation to nothing: someone who must not read what is written may know
 * the file's keys. Nothing was changed. The cure is to copy the content, and to go on with the
 * copy. */
#define CONTENT_EXPOSED (-EKEYEXPIRED)

/* Why the last change gave CONTENT_EXPOSED, as a clause for the log. */
const char *content_describe_exposure(struct content *content);

/* Call it when the file is opened for writing. From then on, a header that appears in the stored
 * file is not written under. Until the first call, the first header that is used counts. */
int content_pin_header(struct content *content);

/* An empty content for a draft of the file, with a descriptor of its own. NULL if that fails. */
struct content *content_new_draft(const struct content *content, int fd);

/* Copies at most the first size bytes into an empty draft, and keeps holes. */
int content_copy(struct content *draft, struct content *content, uint64_t size);

/* Carries on with the draft's stored file and keys, under the old descriptor's number. The draft
 * is then only good for content_free(). */
int content_take_over(struct content *content, struct content *draft);
