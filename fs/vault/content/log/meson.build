vault_sources += files(
  'crash_log.c',
  'dead_logs.c',
  'history.c',
  'log_file.c',
  'log_writer.c',
  'logged_change.c',
  'logged_drain.c',
  'logged_file.c',
  'overlay.c',
  'replay.c',
)
