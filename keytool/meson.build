keytool_sources = files(
  'info.c',
  'main.c',
  'speed.c',
)
subdir('common')
subdir('keys')
subdir('message')
subdir('paper')
subdir('tree')

keytool = executable('pcafs-keytool', keytool_sources,
  c_args: strict_warnings,
  dependencies: [cli, offline],
  install: true)
