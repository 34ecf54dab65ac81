vault_sources = files(
  'log.c',
  'problem.c',
  'text.c',
)

vault_library = static_library('pcavault', vault_sources,
  c_args: strict_warnings,
  dependencies: [crypto, utf8proc])
vault = declare_dependency(link_with: vault_library, dependencies: [crypto, utf8proc])
