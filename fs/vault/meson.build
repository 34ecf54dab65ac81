vault_sources = files(
  'backing.c',
  'content.c',
  'content_keys.c',
  'content_read.c',
  'content_sparse.c',
  'content_write.c',
  'dir.c',
  'entry.c',
  'file_lock.c',
  'hash_table.c',
  'holes.c',
  'key_store.c',
  'layout.c',
  'leftovers.c',
  'listing.c',
  'log.c',
  'problem.c',
  'scratch.c',
  'side_file.c',
  'stored_name.c',
  'text.c',
  'xattr.c',
)

vault_library = static_library('pcavault', vault_sources,
  c_args: strict_warnings,
  dependencies: [crypto, utf8proc])
vault = declare_dependency(link_with: vault_library, dependencies: [crypto, utf8proc])
