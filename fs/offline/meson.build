offline_sources = files(
  'check.c',
  'check_pool.c',
  'export.c',
  'export_metadata.c',
  'rekey.c',
  'rekey_metadata.c',
  'repair.c',
  'repair_names.c',
)
subdir('import')
subdir('scan')
subdir('rewrite')

offline_library = static_library('pcaoffline', offline_sources,
  c_args: strict_warnings,
  dependencies: vault)
offline = declare_dependency(link_with: offline_library, dependencies: vault)
