keytool_sources += files(
  'add.c',
  'enrol.c',
  'init.c',
  'keygen.c',
  'list.c',
  'merge.c',
  'passwd.c',
  'remove.c',
  'restore.c',
  'rotate.c',
  'upgrade.c',
  'write_key.c',
)
