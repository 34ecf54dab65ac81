# Built and started by the script beside this file.
if cc.get_id() == 'clang'
  fuzz_harness = static_library('fuzz_harness', 'harness.c', dependencies: cli, build_by_default: false)
  foreach name : ['block', 'crash_log', 'header', 'key_text', 'names', 'vault_file']
    executable(name, name + '.c',
      dependencies: [cli, offline],
      link_whole: fuzz_harness,
      link_args: ['-fsanitize=fuzzer',
        '-Wl,--wrap=random_bytes,--wrap=secret_alloc,--wrap=secret_free,--wrap=fsync'],
      build_by_default: false)
  endforeach
endif
