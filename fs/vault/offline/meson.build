vault_sources += files(
  'access.c',
  'check.c',
  'check_pool.c',
  'file_set.c',
  'finding.c',
  'inventory.c',
  'mend.c',
  'salvage.c',
  'walk.c',
)
