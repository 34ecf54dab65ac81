vault_sources += files(
  'dir.c',
  'entry.c',
  'leftovers.c',
  'listing.c',
  'side_file.c',
  'stored_name.c',
  'xattr.c',
)
