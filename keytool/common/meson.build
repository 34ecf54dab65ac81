keytool_sources += files(
  'facts.c',
  'keyholder.c',
  'message_io.c',
  'output_file.c',
  'recognise.c',
)
