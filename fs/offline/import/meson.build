offline_sources += files(
  'folder.c',
  'hard_links.c',
  'import.c',
  'job.c',
  'job_compare.c',
  'job_draft.c',
  'job_source.c',
  'metadata.c',
  'pool.c',
  'run.c',
  'source.c',
  'transfer.c',
)
