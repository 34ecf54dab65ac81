keytool_sources += files(
  'paper.c',
  'paper_keys.c',
  'paper_message.c',
  'paper_speed.c',
)
