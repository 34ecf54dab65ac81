keytool_sources += files(
  'cat.c',
  'export.c',
  'findings.c',
  'fsck.c',
  'ls.c',
  'path.c',
  'rekey.c',
)
