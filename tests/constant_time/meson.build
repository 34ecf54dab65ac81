# Built and started by the script beside this file.
if cc.has_header('valgrind/memcheck.h')
  executable('secrets', 'secrets.c',
    dependencies: crypto,
    link_args: ['-Wl,--wrap=declassify,--wrap=random_bytes,--wrap=shake256,--wrap=derive_parts'],
    build_by_default: false)
endif

executable('stack', 'stack.c', dependencies: crypto, build_by_default: false)
