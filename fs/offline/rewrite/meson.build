offline_sources += files(
  'aside.c',
  'draft.c',
  'far_copy.c',
  'journal.c',
  'replace.c',
  'replace_start.c',
  'reseal.c',
  'root_guard.c',
  'times.c',
  'work_directory.c',
)
