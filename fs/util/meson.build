util_sources = files(
  'folder_scan.c',
  'hash_table.c',
  'log.c',
  'problem.c',
  'scratch.c',
  'text.c',
  'thread_pool.c',
  'timed_flock.c',
  'unique_name.c',
  'whole_io.c',
)

util_library = static_library('pcautil', util_sources,
  c_args: strict_warnings,
  dependencies: [crypto, utf8proc])
util = declare_dependency(link_with: util_library, dependencies: [crypto, utf8proc])
