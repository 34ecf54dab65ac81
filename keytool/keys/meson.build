keytool_sources += files(
  'add.c',
  'enrol.c',
  'init.c',
  'keygen.c',
  'list.c',
  'merge.c',
  'passwd.c',
  'remove.c',
  'rotate.c',
  'write_key.c',
)
