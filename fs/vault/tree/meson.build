vault_sources += files(
  'dir.c',
  'entry.c',
  'iv_search.c',
  'leftovers.c',
  'listing.c',
  'name_hints.c',
  'name_mark.c',
  'pin_set.c',
  'shown_name.c',
  'side_file.c',
  'stored_name.c',
  'xattr.c',
)
