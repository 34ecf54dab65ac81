store_sources = files(
  'backing.c',
  'backing_xattr.c',
  'change_watch.c',
  'draft_file.c',
  'durability.c',
  'file_lock.c',
  'hard_links.c',
  'lock_move.c',
  'move.c',
  'name_probe.c',
  'store_probe.c',
  'widened_modes.c',
)

store_library = static_library('pcastore', store_sources,
  c_args: strict_warnings,
  dependencies: util)
store = declare_dependency(link_with: store_library, dependencies: util)
