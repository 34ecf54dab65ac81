keytool_sources = files(
  'main.c',
)

keytool = executable('pcafs-keytool', keytool_sources,
  c_args: strict_warnings,
  dependencies: cli,
  install: true)
