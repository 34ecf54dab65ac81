vault_sources = []
subdir('keys')
subdir('content')
subdir('tree')

vault_library = static_library('pcavault', vault_sources,
  c_args: strict_warnings,
  dependencies: store)
vault = declare_dependency(link_with: vault_library, dependencies: store)
