keytool_sources += files(
  'decrypt.c',
  'encrypt.c',
)
