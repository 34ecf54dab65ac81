keytool_sources += files(
  'cat.c',
  'export.c',
  'findings.c',
  'fsck.c',
  'import.c',
  'import_report.c',
  'ls.c',
  'path.c',
  'rekey.c',
)
