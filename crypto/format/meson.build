crypto_sources += files(
  'name.c',
  'siv.c',
)
