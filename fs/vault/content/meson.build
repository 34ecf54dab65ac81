vault_sources += files(
  'content.c',
  'content_keys.c',
  'content_read.c',
  'content_draft.c',
  'content_sparse.c',
  'content_write.c',
  'holes.c',
  'kept_keys.c',
  'layout.c',
)
