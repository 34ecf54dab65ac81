cli_sources = files(
  'algorithms.c',
  'commands.c',
  'credential.c',
  'extpass.c',
  'help.c',
  'json.c',
  'key_file.c',
  'mount_table.c',
  'options.c',
  'passphrase.c',
  'program.c',
  'progress.c',
  'question.c',
  'status_socket.c',
  'suggest.c',
  'terminal.c',
  'text_file.c',
)

cli_library = static_library('pcacli', cli_sources, c_args: strict_warnings, dependencies: vault)
cli = declare_dependency(link_with: cli_library, dependencies: vault)
