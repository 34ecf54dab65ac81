crypto_sources += files(
  'block.c',
  'name.c',
  'siv.c',
)
