vault_sources += files(
  'content.c',
  'content_draft.c',
  'content_keys.c',
  'content_log.c',
  'content_read.c',
  'content_replay.c',
  'content_sparse.c',
  'content_store.c',
  'content_sync.c',
  'content_view.c',
  'content_write.c',
  'holes.c',
  'kept_keys.c',
  'layout.c',
  'recovery.c',
)
subdir('log')
