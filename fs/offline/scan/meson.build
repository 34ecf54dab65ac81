offline_sources += files(
  'access.c',
  'file_set.c',
  'finding.c',
  'inventory.c',
  'losses.c',
  'mend.c',
  'resolve.c',
  'salvage.c',
  'walk.c',
  'walk_report.c',
)
