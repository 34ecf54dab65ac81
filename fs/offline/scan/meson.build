offline_sources += files(
  'access.c',
  'attributes.c',
  'file_set.c',
  'finding.c',
  'inventory.c',
  'losses.c',
  'mend.c',
  'mend_budget.c',
  'resolve.c',
  'salvage.c',
  'walk.c',
  'walk_report.c',
)
